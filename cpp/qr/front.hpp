// One node of the elimination tree: a dense matrix that yields some rows of R.
#pragma once

#include <vector>

#include "qr/blocks.hpp"
#include "qr/staircase.hpp"

namespace cutspline {

// A block of the stacked matrix, as an input of a front.
struct Input {
    Block block;  // first_row counts through all parts
    double weight;
    int lead = 0;  // the position of its first column in the elimination order
    int slot = 0;  // its first row in the front
};

// A row of diag(regularization). It enters at a leaf, where it is soon absorbed; entering with its
// pivot would double the work in every separator. Zero or not, it gives that pivot a row.
struct DiagonalRow {
    int position;    // in the elimination order
    int column = 0;  // in the front
    int slot = 0;
};

// A front stacks its inputs, its diagonal rows, and what its children pass up.
// After its QR, the first `pivots` rows belong to R and the rest of the triangle is passed up.
struct Front {
    std::vector<int> columns;  // positions in the elimination order, ascending: pivots come first
    int pivots = 0;
    Index rows = 0;
    std::vector<int> inputs;
    std::vector<DiagonalRow> diagonal;
    std::vector<int> children;
    int descendants = 0;  // They are the fronts just before this one.

    Staircase shape;
    std::vector<int> parent_rows;     // where the passed rows go
    std::vector<int> parent_columns;  // where the columns after the pivots go

    double flops = 0;
    Index matrix_size = 0;
    Index passed_size = 0;
    Index q_size = 0;
    Index r_start = 0;
    Index q_start = 0;
    Index swap_start = 0;
    Index stack_start = 0;  // where a solve leaves the vector that it passes up

    Index width() const { return static_cast<Index>(columns.size()); }
    Index passed_rows() const { return std::min(rows, width()) - pivots; }
    Index passed_height(Index column) const { return shape.triangle_height(column) - pivots; }
    // R is packed by rows: entry (i, j), j >= i, is at r_start + r_row(i) + j.
    Index r_row(Index i) const { return i * width() - i * (i + 1) / 2; }
    Index r_size() const { return r_row(pivots) + pivots; }
};

}  // namespace cutspline
