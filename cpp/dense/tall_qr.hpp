// The triangle of the QR of a matrix with far more rows than columns, which come in chunks.
#pragma once

#include <functional>

#include "dense/dense.hpp"

namespace cutspline {

constexpr Index kChunk = 32;  // rows, or points, that are taken at a time

// Sets the first rows of `chunk` to the rows with these numbers, and the others to zero.
using RowSource = std::function<void(const Index* numbers, Index count, Dense& chunk)>;

// As accurate as Householder's: each column is off by round-off of its own size.
Dense tall_triangle(Index rows, Index columns, const RowSource& source);

}  // namespace cutspline
