"""Each C++ kernel's twin: the same equations in plain NumPy, under the name that the kernel has in gr-otfsnoma/.

Nothing in the product runs them. Read one to learn a method, or copy it to start a detector of your own. The tests
hold the kernels to them. They are not part of the stable interface.
"""
