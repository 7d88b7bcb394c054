"""The inner integral of a model whose tastes vary within a person."""
