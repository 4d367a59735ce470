"""What a result holds, how it is written, and the migrations of older formats. Nothing here uses the model."""
