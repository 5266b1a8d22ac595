"""mLSQR, reliability zones and the detectors.

`detect` runs the C++ kernels. The other modules are their twins: the same equations in NumPy, for one frame at a
time, in double precision and with dense blocks. Read them to learn the method; the tests hold the kernels to them.
"""
