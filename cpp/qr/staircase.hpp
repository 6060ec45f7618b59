// Blocked Householder QR of a dense matrix whose rows are sorted by their first nonzero.
#pragma once

#include <algorithm>
#include <vector>

#include "qr/buffer.hpp"
#include "qr/interrupt.hpp"
#include "qr/panel.hpp"

namespace cutspline {

// The shape of such a matrix, which is cut into strips of eight columns.
struct Staircase {
    std::vector<int> stair;  // Column j is zero from row stair[j] on. Never decreases.

    Index columns() const { return static_cast<Index>(stair.size()); }
    Index rows() const { return stair.empty() ? 0 : stair.back(); }
    Index strips() const { return (columns() + kLane - 1) / kLane; }
    Index panels() const { return std::min(strips(), (rows() + kLane - 1) / kLane); }
    // The rows that a strip stores, padded so that a panel has at least eight.
    Index strip_height(Index strip) const {
        const Index end = (strip + 1) * kLane;
        return std::max<Index>(stair[std::min(end, columns()) - 1],
                               std::min(end, panels() * kLane));
    }
    Index panel_height(Index panel) const { return strip_height(panel) - panel * kLane; }
    // The rows of column j that can be nonzero in R.
    Index triangle_height(Index j) const { return std::min<Index>(stair[j], j + 1); }
};

// The entries. One object serves many matrices in turn, to reuse its memory.
class StripMatrix {
public:
    // Takes a shape, which must outlive its use here, and sets every entry to zero.
    void reset(const Staircase& shape, int threads);

    // Entry (i, j) is column(j)[i * kLane].
    double* column(Index j) const { return data_.data() + starts_[j / kLane] + j % kLane; }

    // Leaves R in the upper triangle. Unless they are null, `reflectors` and `swaps` receive
    // the packed panels one after another.
    void factor(int threads, Interrupt& interrupt, double* reflectors, int* swaps);

private:
    double* strip(Index s, Index panel) const { return data_.data() + starts_[s] + panel * kTile; }
    void apply(Index panel, Index first_strip, Index end_strip) const;

    const Staircase* shape_ = nullptr;
    std::vector<Index> starts_;
    Buffer<double> data_;
    Buffer<Panel> panels_;
};

}  // namespace cutspline
