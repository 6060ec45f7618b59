#include "assembly/cell_points.hpp"

#include <utility>

#include "qr/parallel.hpp"

namespace cutspline {

template <int Dim>
CellPoints<Dim>::CellPoints(TensorBasis<Dim> basis, std::vector<Cell<Dim>> cells,
                            std::vector<std::int64_t> start,
                            const Eigen::Map<const Points<Dim>>& points, bool cache, int threads)
    : basis_(std::move(basis)),
      cells_(std::move(cells)),
      start_(std::move(start)),
      points_(points),
      threads_(threads) {
    require_offsets(start_, cells_.size(), points_.rows());
    for (const auto& cell : cells_) {
        require(cell.level >= 0 && cell.level <= kMaxLevel, "a cell's level is out of range");
        for (int a = 0; a < Dim; ++a) {
            require(cell.index[a] >= 0 && cell.index[a] < basis_.axis(a).grid().cells(cell.level),
                    "a cell lies outside the grid");
        }
    }
    if (cache) {
        std::vector<Tabulation<Dim>> tables(cells_.size());
        for_each_table(0, [&](Eigen::Index e, const Tabulation<Dim>& table) { tables[e] = table; });
        cached_ = std::move(tables);
    }
}

template <int Dim>
void CellPoints<Dim>::rows(const std::vector<Derivative<Dim>>& terms,
                           const Eigen::Ref<const RowMatrix>& coefficients, double* out) const {
    require(coefficients.rows() == size() &&
                coefficients.cols() == static_cast<Eigen::Index>(terms.size()),
            "coefficients need a row for each point and a column for each term");
    int derivatives = 0;
    for (const auto& term : terms) {
        derivatives = std::max(derivatives, highest(term));
    }
    const Eigen::Index width = basis_.size();
    for_each_table(derivatives, [&](Eigen::Index e, const Tabulation<Dim>& table) {
        Eigen::MatrixXd block = Eigen::MatrixXd::Zero(count(e), width);
        Eigen::ArrayXd scale;
        for (Eigen::Index t = 0; t < coefficients.cols(); ++t) {
            scale = coefficients.col(t).segment(first(e), count(e));
            table.add_to(terms[t], scale, block);
        }
        Eigen::Map<RowMatrix>(out + (first(e) * width), count(e), width) = block;
    });
}

template <int Dim>
void CellPoints<Dim>::evaluate(const Derivative<Dim>& derivative, const double* local,
                               double* values) const {
    const Eigen::Index width = basis_.size();
    for_each_table(highest(derivative), [&](Eigen::Index e, const Tabulation<Dim>& table) {
        table.apply(derivative, local + (e * width), values + first(e));
    });
}

template <int Dim>
void CellPoints<Dim>::accumulate(const double* values, double* local) const {
    const Eigen::Index width = basis_.size();
    std::fill(local, local + (cells() * width), 0.0);
    for_each_table(0, [&](Eigen::Index e, const Tabulation<Dim>& table) {
        thread_local std::vector<double> scratch;
        scratch.resize(std::max<std::size_t>(scratch.size(), count(e)));
        table.apply_transpose(values + first(e), local + (e * width), scratch.data());
    });
}

template <int Dim>
int CellPoints<Dim>::highest(const Derivative<Dim>& derivative) {
    const auto [low, high] = std::minmax_element(derivative.begin(), derivative.end());
    require(*low >= 0 && *high <= kMaxDerivative, "at most two derivatives along an axis");
    return *high;
}

template <int Dim>
template <typename Body>
void CellPoints<Dim>::for_each_table(int derivatives, const Body& body) const {
    const bool ready = derivatives == 0 && !cached_.empty();
    parallel_for(cells(), threads(ready ? 1 : 4), [&](auto begin, auto end) {
        Tabulation<Dim> scratch;
        for (auto e = static_cast<Eigen::Index>(begin); e < static_cast<Eigen::Index>(end); ++e) {
            if (count(e) == 0) {
                continue;
            }
            if (!ready) {
                tabulate(e, derivatives, scratch);
            }
            body(e, ready ? cached_[e] : scratch);
        }
    });
}

template class CellPoints<2>;

}  // namespace cutspline
