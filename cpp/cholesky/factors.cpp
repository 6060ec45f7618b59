#include "cholesky/factors.hpp"

#include <algorithm>
#include <iterator>
#include <set>
#include <utility>

#include "qr/parallel.hpp"

namespace cutspline {
namespace {

constexpr double kFlopsWorthAThread = 2e7;

struct Step {
    int block;
    std::vector<int> neighbours;  // at the moment of its elimination
};

// Minimum degree, in unknowns. Blocks are so few, against their arithmetic, that the graph can be
// updated outright.
std::vector<Step> minimum_degree(const BlockMatrix& matrix) {
    std::vector<std::vector<int>> graph(matrix.blocks());
    for (int j = 0; j < matrix.blocks(); ++j) {
        for (const auto& [i, pair] : matrix.below(j)) {
            graph[i].push_back(j);
            graph[j].push_back(i);
        }
    }
    std::vector<Index> degree(graph.size());
    std::set<std::pair<Index, int>> queue;
    const auto rank = [&](int k) {
        queue.erase({degree[k], k});
        degree[k] = 0;
        for (const int other : graph[k]) degree[k] += matrix.size(other);
        queue.emplace(degree[k], k);
    };
    for (int k = 0; k < matrix.blocks(); ++k) rank(k);
    std::vector<Step> steps;
    std::vector<int> joined;
    while (!queue.empty()) {
        const int next = queue.begin()->second;
        queue.erase(queue.begin());
        const std::vector<int>& clique = graph[next];
        for (const int k : clique) {
            joined.clear();
            std::set_union(graph[k].begin(), graph[k].end(), clique.begin(), clique.end(),
                           std::back_inserter(joined));
            const auto gone = [&](int other) { return other == k || other == next; };
            joined.erase(std::remove_if(joined.begin(), joined.end(), gone), joined.end());
            graph[k] = joined;
            rank(k);
        }
        steps.push_back({next, std::move(graph[next])});
    }
    return steps;
}

Index place(const std::vector<int>& rows, int row) {
    return std::lower_bound(rows.begin(), rows.end(), row) - rows.begin();
}

}  // namespace

Factors::Factors(const BlockMatrix& matrix, bool definite)
    : position_(matrix.blocks()), cholesky_(definite && matrix.symmetric()), size_(matrix.size()) {
    std::vector<Step> steps = minimum_degree(matrix);
    for (int k = 0; k < matrix.blocks(); ++k) position_[steps[k].block] = k;
    for (auto& [block, rows] : steps) {
        Index height = 0;
        for (int& row : rows) {
            height += Dense::padded(matrix.size(row)) * (cholesky_ ? 1 : 2);
            row = position_[row];
        }
        std::sort(rows.begin(), rows.end());
        const Index size = matrix.size(block);
        bytes_ += static_cast<double>(sizeof(double) * size * (size + height));
        columns_.push_back({block, matrix.first(block), size, std::move(rows), {}, {}, {}});
    }
}

void Factors::load(const BlockMatrix& matrix, const double* shifts) {
    for (Column& column : columns_) {
        column.pivot = matrix.diagonal(column.block);
        for (Index i = 0; i < column.size; ++i) column.pivot(i, i) += shifts[column.block];
        for (const int row : column.rows) {
            column.lower.emplace_back(columns_[row].size, column.size);
            if (!cholesky_) column.upper.emplace_back(columns_[row].size, column.size);
        }
    }
    for (int j = 0; j < matrix.blocks(); ++j) {
        for (const auto& [i, pair] : matrix.below(j)) {
            const auto [early, late] = std::minmax(position_[i], position_[j]);
            Column& column = columns_[early];
            const Index k = place(column.rows, late);
            const Dense& upper = matrix.symmetric() ? pair.lower : pair.upper;
            if (late == position_[i]) {
                column.lower[k].add(pair.lower);
                if (!cholesky_) column.upper[k].add(upper);
            } else {
                column.lower[k].add_transposed(upper);
                if (!cholesky_) column.upper[k].add_transposed(pair.lower);
            }
        }
    }
}

void Factors::eliminate(Column& column, int threads) {
    cholesky_ ? invert_cholesky(column.pivot) : invert(column.pivot);
    double height = 0;
    thread_local Dense original;
    for (Dense& block : column.lower) {
        original = block;
        set_product(original, cholesky_ ? column.pivot.transposed() : column.pivot.view(),
                    block.columns(), block.column(0),
                    cholesky_ ? Skip::kLowerRight : Skip::kNothing);
        height += static_cast<double>(block.rows());
    }
    const bool large = height * height * static_cast<double>(column.size) > kFlopsWorthAThread;
    const auto count = static_cast<Index>(column.rows.size());
    const std::vector<Dense>& upper = cholesky_ ? column.lower : column.upper;
    parallel_for(count, large ? threads : 1, [&](Index begin, Index end) {
        for (Index j = begin; j < end; ++j) {
            Column& target = columns_[column.rows[j]];
            multiply(column.lower[j], upper[j].transposed(), -1, target.pivot,
                     cholesky_ ? Skip::kUpperResult : Skip::kNothing);
            for (Index i = j + 1; i < count; ++i) {
                const Index k = place(target.rows, column.rows[i]);
                multiply(column.lower[i], upper[j].transposed(), -1, target.lower[k]);
                if (!cholesky_)
                    multiply(upper[i], column.lower[j].transposed(), -1, target.upper[k]);
            }
        }
    });
}

void Factors::factor(const BlockMatrix& matrix, const double* shifts, int threads,
                     Interrupt& interrupt) {
    load(matrix, shifts);
    for (Column& column : columns_) {
        interrupt.check();
        eliminate(column, threads);
    }
}

void Factors::solve(double* x, Index count) const {
    std::vector<double> given;
    const auto take = [&given](double* own, Index size) {
        given.assign(own, own + size);
        std::fill_n(own, size, 0.0);
        return given.data();
    };
    for (const Column& column : columns_) {
        for (double* vector = x; vector < x + count * size_; vector += size_) {
            double* own = vector + column.first;
            if (cholesky_) column.pivot.add_product_to(take(own, column.size), 1, own);
            for (std::size_t k = 0; k < column.rows.size(); ++k) {
                column.lower[k].add_product_to(own, -1, vector + columns_[column.rows[k]].first);
            }
        }
    }
    for (auto column = columns_.rbegin(); column != columns_.rend(); ++column) {
        const std::vector<Dense>& upper = cholesky_ ? column->lower : column->upper;
        for (double* vector = x; vector < x + count * size_; vector += size_) {
            double* own = vector + column->first;
            for (std::size_t k = 0; k < upper.size(); ++k) {
                upper[k].add_transposed_to(vector + columns_[column->rows[k]].first, -1, own);
            }
            const double* reduced = take(own, column->size);
            cholesky_ ? column->pivot.add_transposed_to(reduced, 1, own)
                      : column->pivot.add_product_to(reduced, 1, own);
        }
    }
}

}  // namespace cutspline
