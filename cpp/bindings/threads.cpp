#include <atomic>
#include <chrono>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>

#include "bindings/python.hpp"

namespace sosgeom {

void parallel_for(size_t count, size_t grain, size_t threads, void (*call)(const void*, size_t, size_t),
                  const void* work) {
    using Clock = std::chrono::steady_clock;
    std::atomic<size_t> next{0};
    std::exception_ptr failure;
    std::mutex failure_lock;
    auto drain = [&](bool watch_signals) {
        try {
            auto checked = Clock::now();
            for (size_t begin; (begin = next.fetch_add(grain)) < count;) {
                call(work, begin, lesser(begin + grain, count));
                if (!watch_signals || Clock::now() - checked < std::chrono::milliseconds(50)) continue;
                nb::gil_scoped_acquire held;
                if (PyErr_CheckSignals()) throw nb::python_error();
                checked = Clock::now();
            }
        } catch (...) {
            next = count;
            std::lock_guard<std::mutex> guard(failure_lock);
            if (!failure) failure = std::current_exception();
        }
    };
    {
        nb::gil_scoped_release released;
        std::vector<std::thread> helpers;
        try {
            for (size_t i = 1; i < lesser(threads, count / (2 * grain)); ++i) helpers.emplace_back(drain, false);
        } catch (const std::system_error&) {
            // The threads that did start do all the work.
        }
        drain(true);
        for (std::thread& helper : helpers) helper.join();
    }
    if (failure) std::rethrow_exception(failure);
}

}  // namespace sosgeom
