#include "qr/staircase.hpp"

#include <atomic>
#include <thread>

#include "qr/parallel.hpp"

namespace cutspline {
namespace {

// Strips that are updated together, so that each panel is fetched from memory once for all.
constexpr Index kGroup = 4;

}  // namespace

void StripMatrix::reset(const Staircase& shape, int threads) {
    shape_ = &shape;
    starts_.assign(1, 0);
    for (Index s = 0; s < shape.strips(); ++s) {
        starts_.push_back(starts_.back() + shape.strip_height(s) * kLane);
    }
    double* data = data_.reserve(starts_.back());
    panels_.reserve(shape.panels());
    parallel_for(shape.strips(), threads, [&](Index begin, Index end) {
        std::fill(data + starts_[begin], data + starts_[end], 0.0);
    });
}

void StripMatrix::apply(Index panel, Index first_strip, Index end_strip) const {
    const Panel& reflectors = panels_.data()[panel];
    const Index height = shape_->panel_height(panel);
    for (Index s = first_strip; s < end_strip; ++s) {
        apply_panel(strip(panel, panel), reflectors.t, reflectors.swaps, height, strip(s, panel));
    }
}

void StripMatrix::factor(int threads, Interrupt& interrupt, double* reflectors, int* swaps) {
    const Index strips = shape_->strips();
    const Index panels = shape_->panels();
    // Left-looking: a thread takes the next group of strips and applies each earlier panel as soon
    // as it exists. Every strip sees the same operations whatever the number of threads.
    std::atomic<Index> next{0};
    std::atomic<Index> finished{0};
    parallel_for(threads, threads, [&](Index /*begin*/, Index /*end*/) {
        while (next < strips) {
            interrupt.check();  // Only here: others wait for a group once it is taken.
            const Index first = next.fetch_add(kGroup);
            const Index end = std::min(first + kGroup, strips);
            for (Index p = 0; first < end && p < std::min(end, panels); ++p) {
                if (p >= first) {
                    factor_panel(strip(p, p), shape_->panel_height(p), panels_.data()[p]);
                    finished.store(p + 1, std::memory_order_release);
                }
                while (finished.load(std::memory_order_acquire) <= p) std::this_thread::yield();
                apply(p, std::max(first, p + 1), end);
            }
        }
    });
    parallel_for(panels, threads, [&](Index begin, Index end) {
        Index offset = 0;
        for (Index p = 0; p < begin; ++p) offset += shape_->panel_height(p) * kLane;
        for (Index p = begin; p < end; ++p) {
            const Panel& panel = panels_.data()[p];
            if (reflectors != nullptr) {
                pack_panel(strip(p, p), panel.t, shape_->panel_height(p), reflectors + offset);
                std::copy_n(panel.swaps, kLane, swaps + p * kLane);
                offset += shape_->panel_height(p) * kLane;
            }
            std::copy_n(panel.r, kTile, strip(p, p));
        }
    });
}

}  // namespace cutspline
