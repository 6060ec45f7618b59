#include "assembly/load_map.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "qr/parallel.hpp"

namespace cutspline {

using Eigen::Index;

// Independent, to hide the latency of addition. MSVC takes no local constant into a lambda.
constexpr Index kSums = 4;

SparseRows::SparseRows(std::vector<std::int64_t> start, std::vector<std::int32_t> columns,
                       std::vector<double> values, Index width)
    : start_(std::move(start)),
      columns_(std::move(columns)),
      values_(std::move(values)),
      width_(width) {
    require(!start_.empty() && columns_.size() == values_.size(),
            "a sparse matrix's arrays disagree");
    require_offsets(start_, start_.size() - 1, static_cast<Index>(values_.size()));
    require(std::all_of(columns_.begin(), columns_.end(),
                        [&](Index j) { return j >= 0 && j < width_; }),
            "a sparse matrix has a column out of range");
}

void SparseRows::add_product(const double* x, double* result, int threads) const {
    constexpr std::size_t kWorthAThread = 300'000;
    parallel_for(height(), values_.size() < kWorthAThread ? 1 : threads,
                 [&](Index begin, Index end) {
                     for (Index i = begin; i < end; ++i) {
                         std::array<double, kSums> sums{};
                         Index k = start_[i];
                         for (; k + kSums <= start_[i + 1]; k += kSums) {
                             for (Index j = 0; j < kSums; ++j) {
                                 sums[j] += values_[k + j] * x[columns_[k + j]];
                             }
                         }
                         double rest = 0;
                         for (; k < start_[i + 1]; ++k) {
                             rest += values_[k] * x[columns_[k]];
                         }
                         result[i] += (sums[0] + sums[1]) + (sums[2] + sums[3]) + rest;
                     }
                 });
}

void SparseRows::add_transposed_product(const double* y, double* result) const {
    for (Index i = 0; i < height(); ++i) {
        for (Index k = start_[i]; k < start_[i + 1]; ++k) {
            result[columns_[k]] += values_[k] * y[i];
        }
    }
}

template <int Dim>
LoadMap<Dim>::LoadMap(SparseRows mass, SparseRows edge, int threads)
    : mass_(std::move(mass)), edge_(std::move(edge)), threads_(threads) {
    require(mass_.width() == unknowns() && edge_.height() == unknowns(),
            "the matrices' sizes disagree");
}

template <int Dim>
void LoadMap<Dim>::add_points(const CellPoints<Dim>& points, std::vector<double> weights,
                              SparseRows extraction) {
    require(static_cast<Index>(weights.size()) == points.size() &&
                extraction.width() == unknowns() &&
                extraction.height() == points.cells() * points.basis().size(),
            "the weights or the extraction do not fit the points");
    points_ += points.size();
    groups_.push_back({&points, std::move(weights), std::move(extraction)});
}

template <int Dim>
void LoadMap<Dim>::change(const StepData& now, const StepData& then, const double* pull,
                          double* result) const {
    using Eigen::ArrayXd;
    const Index n = unknowns();
    ArrayXd::Map(result, n) =
        ArrayXd::Map(pull, n) * (ArrayXd::Map(now.before, n) - ArrayXd::Map(then.before, n));
    const ArrayXd difference = ArrayXd::Map(now.memory, n) - ArrayXd::Map(then.memory, n);
    mass_.add_product(difference.data(), result, threads_);
    if (now.edge != nullptr) {
        const ArrayXd data =
            ArrayXd::Map(now.edge, edge_size()) - ArrayXd::Map(then.edge, edge_size());
        edge_.add_product(data.data(), result, threads_);
    }
    if (now.values == nullptr) {
        return;
    }
    Index first = 0;
    for (const Group& group : groups_) {
        const Index count = group.points->size();
        const ArrayXd weighted =
            (ArrayXd::Map(now.values + first, count) - ArrayXd::Map(then.values + first, count)) *
            ArrayXd::Map(group.weights.data(), count);
        ArrayXd local(group.extraction.height());
        group.points->accumulate(weighted.data(), local.data());
        group.extraction.add_transposed_product(local.data(), result);
        first += count;
    }
}

template <int Dim>
void LoadMap<Dim>::apply_mass(const double* coefficients, double* result) const {
    std::fill_n(result, unknowns(), 0.0);
    mass_.add_product(coefficients, result, threads_);
}

template <int Dim>
void LoadMap<Dim>::evaluate(const double* coefficients, double* values) const {
    for (const Group& group : groups_) {
        std::vector<double> local(group.extraction.height());
        group.extraction.add_product(coefficients, local.data(), threads_);
        group.points->evaluate(Derivative<Dim>{}, local.data(), values);
        values += group.points->size();
    }
}

template class LoadMap<2>;

}  // namespace cutspline
