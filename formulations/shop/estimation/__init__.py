"""What a sales history says about demand."""
