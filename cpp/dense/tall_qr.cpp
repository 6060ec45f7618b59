#include "dense/tall_qr.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "qr/staircase.hpp"

namespace cutspline {
namespace {

constexpr Index kRowsAtOnce = 16 * kChunk;  // what the cache holds of a QR
constexpr Index kSampleRatio = 2;           // rows of the sample for each column
// Pivots of the sample's triangle are raised to this share of their columns, so it has an inverse.
constexpr double kLeastPivot = 1e-12;
// A column this much longer than the sample says would bury the others in its round-off.
constexpr double kMostSurplus = 1e3;

Dense householder(const std::vector<Index>& numbers, Index width, const RowSource& source) {
    const auto count = static_cast<Index>(numbers.size());
    Dense triangle(width, width);
    thread_local Dense chunk;
    thread_local StripMatrix matrix;
    chunk.reset(kChunk, width);
    Interrupt never;
    const Index passes = (count + kRowsAtOnce - 1) / kRowsAtOnce;
    for (Index pass = 0; pass < passes; ++pass) {
        const Index begin = count * pass / passes;
        const Index rows = count * (pass + 1) / passes - begin;
        // The last triangle goes underneath, so that the QR skips its zeros.
        Staircase shape;
        for (Index j = 0; j < width; ++j) {
            shape.stair.push_back(
                static_cast<int>(pass > 0 ? rows + j + 1 : std::max(rows, j + 1)));
        }
        matrix.reset(shape, 1);
        for (Index at = 0; at < rows; at += kChunk) {
            const Index size = std::min(kChunk, rows - at);
            source(numbers.data() + begin + at, size, chunk);
            for (Index j = 0; j < width; ++j) {
                double* to = matrix.column(j) + at * kLane;
                for (Index i = 0; i < size; ++i) to[i * kLane] = chunk(i, j);
            }
        }
        for (Index j = 0; j < width && pass > 0; ++j) {
            for (Index i = 0; i <= j; ++i) matrix.column(j)[(rows + i) * kLane] = triangle(i, j);
        }
        matrix.factor(1, never, nullptr, nullptr);
        for (Index j = 0; j < width; ++j) {
            for (Index i = 0; i <= j; ++i) triangle(i, j) = matrix.column(j)[i * kLane];
        }
    }
    return triangle;
}

}  // namespace

// The rows, divided by the triangle of a sample of them, are well enough conditioned for their
// Gram matrix. That takes products alone, which run several times as fast as reflections.
Dense tall_triangle(Index rows, Index columns, const RowSource& source) {
    std::vector<Index> all(rows);
    std::iota(all.begin(), all.end(), 0);
    const Index sampled = kSampleRatio * columns;
    if (rows < 2 * sampled) return householder(all, columns, source);
    std::vector<Index> some(sampled);
    constexpr double kGolden = 0.6180339887498949;  // its multiples fall in step with no pattern
    for (Index k = 0; k < sampled; ++k) {
        const double jitter = std::fmod(static_cast<double>(k) * kGolden, 1.0);
        some[k] = static_cast<Index>((static_cast<double>(k) + jitter) * static_cast<double>(rows) /
                                     static_cast<double>(sampled));
    }
    Dense first = householder(some, columns, source);
    for (Index j = 0; j < columns; ++j) {
        const double* column = first.column(j);
        const double least =
            kLeastPivot * std::sqrt(std::inner_product(column, column + j + 1, column, 0.0));
        if (!(least > 0)) return householder(all, columns, source);
        first(j, j) = std::copysign(std::max(std::abs(first(j, j)), least), first(j, j));
    }
    thread_local Dense chunk;
    thread_local Dense turned;
    chunk.reset(kChunk, columns);
    turned.reset(columns, 2 * kChunk);
    Dense gram(columns, columns);
    for (Index at = 0; at < rows; at += 2 * kChunk) {
        for (Index half = 0; half < 2 * kChunk; half += kChunk) {
            const Index count = std::min(kChunk, rows - at - half);
            if (count > 0) {
                source(all.data() + at + half, count, chunk);
                divide_by_triangle(chunk, first);
            } else {
                chunk.reset(kChunk, columns);
            }
            transpose(chunk, turned.column(half), turned.stride());
        }
        multiply(turned, turned.transposed(), 1, gram, Skip::kUpperResult);
    }
    const double expected = static_cast<double>(rows) / static_cast<double>(sampled);
    for (Index j = 0; j < columns; ++j) {
        if (!(gram(j, j) < kMostSurplus * kMostSurplus * expected))
            return householder(all, columns, source);
        gram(j, j) += 1e-15 * (gram(j, j) + expected);  // for columns that are truly dependent
    }
    Dense lower;
    cholesky(gram, lower);
    Dense second(columns, columns);
    second.add_transposed(lower);
    Dense triangle(columns, columns);
    multiply(second, first.view(), 1, triangle, Skip::kLowerRight);
    return triangle;
}

}  // namespace cutspline
