"""The receiver's front end in NumPy. Read it to learn the method; the tests hold the kernels to it."""
