import threading

from threadpoolctl import threadpool_info

from otfsnoma._blas import one_blas_thread


def threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_the_limit_is_lifted_though_threads_leave_in_the_order_in_which_they_came():
    entered, may_leave = threading.Event(), threading.Event()

    def other():
        with one_blas_thread():
            entered.set()
            may_leave.wait()

    before, thread = threads(), threading.Thread(target=other)
    with one_blas_thread():
        thread.start()
        entered.wait()
        during = threads()
    may_leave.set()
    thread.join()
    assert during <= {1} and threads() == before
