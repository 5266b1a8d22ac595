// Spreads independent items over threads.
#pragma once

#include <atomic>
#include <future>

#include "core/simd.h"

namespace otfsnoma {

// Each thread calls make_worker() once, and then that worker with the next free index until none is left.
// An exception in any thread is thrown here.
template <class MakeWorker>
void for_each_in_parallel(long count, int threads, MakeWorker make_worker) {
    std::atomic<long> next{0};
    const auto work = [&] {
        [[maybe_unused]] const FlushDenormals flush;
        auto worker = make_worker();
        for (long index; (index = next++) < count;) worker(index);
    };
    std::vector<std::future<void>> others;
    for (long i = 1; i < std::min<long>(threads, count); ++i) others.push_back(std::async(std::launch::async, work));
    work();
    for (auto& other : others) other.get();
}

}  // namespace otfsnoma
