// Lets the caller stop a long computation on all of its threads.
#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <stdexcept>
#include <thread>
#include <utility>

namespace cutspline {

struct Interrupted : std::runtime_error {
    Interrupted() : std::runtime_error("interrupted") {}
};

class Interrupt {
public:
    // `should_stop` is asked now and then, and only on the thread that made this object.
    explicit Interrupt(std::function<bool()> should_stop = {})
        : should_stop_(std::move(should_stop)) {}

    void check() {
        if (should_stop_ && !stopped_ && std::this_thread::get_id() == owner_ &&
            Clock::now() - asked_ > std::chrono::milliseconds(50)) {
            stopped_ = should_stop_();
            asked_ = Clock::now();
        }
        if (stopped_) throw Interrupted();
    }

private:
    using Clock = std::chrono::steady_clock;
    std::function<bool()> should_stop_;
    std::thread::id owner_ = std::this_thread::get_id();
    Clock::time_point asked_ = Clock::now();
    std::atomic<bool> stopped_{false};
};

}  // namespace cutspline
