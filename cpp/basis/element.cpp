#include "basis/element.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "require.hpp"

namespace cutspline {
namespace {

// A function made of raw ones this much larger than itself carries their round-off into the matrix.
constexpr double kMostCancellation = 1e9;

Index count_raw(int degree, const Corners& corners) {
    require(degree >= 1 && degree <= kMaxElementDegree, "an element's degree is out of range");
    Index count = raw_index(degree + 1, 0);
    for (const auto& corner : corners) count += corner->count(degree);
    return count;
}

using Legendre = std::array<Chunk, kMaxElementDegree + 1>;

void legendre(const Chunk& x, int degree, Legendre& values, Legendre* slopes) {
    values[0].fill(1);
    values[1] = x;
    for (int k = 2; k <= degree; ++k) {
        const double a = (2.0 * k - 1) / k;
        for (Index i = 0; i < kChunk; ++i) {
            values[k][i] = a * x[i] * values[k - 1][i] + (1 - a) * values[k - 2][i];
        }
    }
    if (slopes == nullptr) return;
    (*slopes)[0].fill(0);
    (*slopes)[1].fill(1);
    for (int k = 2; k <= degree; ++k) {
        for (Index i = 0; i < kChunk; ++i) {
            (*slopes)[k][i] = (*slopes)[k - 2][i] + (2 * k - 1) * values[k - 1][i];
        }
    }
}

// Makes rows `row` + 1 to `last` of a column zero by rotations, which later columns follow.
void clear_below(Dense& a, Index column, Index row, Index last) {
    for (Index i = last; i > row; --i) {
        if (a(i, column) == 0) continue;
        const double size =
            std::sqrt(a(i - 1, column) * a(i - 1, column) + a(i, column) * a(i, column));
        const double c = a(i - 1, column) / size;
        const double s = a(i, column) / size;
        for (Index j = column; j < a.columns(); ++j) {
            const double upper = a(i - 1, j);
            a(i - 1, j) = c * upper + s * a(i, j);
            a(i, j) = c * a(i, j) - s * upper;
        }
    }
}

}  // namespace

void gather(const Point* points, const Index* numbers, Index count, Chunk& x, Chunk& y) {
    for (Index i = 0; i < kChunk; ++i) {
        const Index k = std::min(i, count - 1);
        const Point point = points[numbers != nullptr ? numbers[k] : k];
        x[i] = point.real();
        y[i] = point.imag();
    }
}

Element::Element(int degree, Corners corners, const Point* points, const double* weights,
                 const double* areas, Index count, const LineRule& outline)
    : degree_(degree), corners_(std::move(corners)), raw_size_(count_raw(degree, corners_)) {
    fit_frame(points, areas, count);
    const Dense triangle = compress(points, weights, count);
    transform_ = std::make_shared<Dense>(orthonormalize(triangle, raw_size_, grades_));
    laplacian_ = std::make_shared<Dense>(integrate_gradients(triangle, outline));
}

Element::Element(int degree, Corners corners, const Frame& frame, Dense transform)
    : degree_(degree),
      corners_(std::move(corners)),
      raw_size_(count_raw(degree, corners_)),
      frame_(frame),
      transform_(std::make_shared<Dense>(std::move(transform))) {
    require(transform_->columns() == raw_size_, "a transform needs a column for each raw function");
}

Element Element::moved(Point shift) const {
    Element result = *this;
    result.frame_[0] += shift.real();
    result.frame_[1] += shift.imag();
    return result;
}

// The smaller of the boxes along the grid and along the principal axes.
void Element::fit_frame(const Point* points, const double* weights, Index count) {
    const double area = std::accumulate(weights, weights + count, 0.0);
    require(area > 0 && std::isfinite(area), "an element has no area");
    Point centre;
    for (Index i = 0; i < count; ++i) centre += weights[i] / area * (points[i] - points[0]);
    centre += points[0];
    Point spread;
    for (Index i = 0; i < count; ++i) {
        const Point z = points[i] - centre;
        spread += weights[i] / area *
                  Point((z.real() - z.imag()) * (z.real() + z.imag()), 2 * z.real() * z.imag());
    }
    double least = HUGE_VAL;
    for (const double angle : {0.0, std::arg(spread) / 2}) {
        const double c = std::cos(angle);
        const double s = std::sin(angle);
        std::array<double, 2> low{};
        std::array<double, 2> high{};
        for (Index i = 0; i < count; ++i) {
            const Point z = points[i] - centre;
            const std::array<double, 2> turned{c * z.real() + s * z.imag(),
                                               c * z.imag() - s * z.real()};
            for (int a = 0; a < 2; ++a) {
                low[a] = std::min(low[a], turned[a]);
                high[a] = std::max(high[a], turned[a]);
            }
        }
        const double longer = std::max({high[0] - low[0], high[1] - low[1], std::sqrt(area)});
        const double width = std::max(high[0] - low[0], area / longer);
        const double height = std::max(high[1] - low[1], area / longer);
        if (width * height >= 0.99 * least) continue;
        least = width * height;
        const Point origin = centre + Point(low[0] + high[0], low[1] + high[1]) / 2.0 * Point(c, s);
        frame_ = {origin.real(), origin.imag(),   2 * c / width,
                  2 * s / width, -2 * s / height, 2 * c / height};
        thickness_ = area / longer;
    }
}

void Element::tabulate_polynomials(const Chunk& x, const Chunk& y, bool slopes,
                                   RawTable& table) const {
    const auto fit = [this](Dense& part) {
        if (part.columns() != raw_size_) part.reshape(kChunk, raw_size_);
    };
    fit(table.values);
    std::array<Legendre, 2> values;
    std::array<Legendre, 2> derivatives;
    for (int a = 0; a < 2; ++a) {
        Chunk local;
        for (Index i = 0; i < kChunk; ++i) {
            local[i] =
                frame_[2 + 2 * a] * (x[i] - frame_[0]) + frame_[3 + 2 * a] * (y[i] - frame_[1]);
        }
        legendre(local, degree_, values[a], slopes ? &derivatives[a] : nullptr);
    }
    if (slopes) {
        fit(table.dx);
        fit(table.dy);
    }
    const Frame frame = frame_;
    for (int j = 0; j <= degree_; ++j) {
        // Local copies cannot alias the table, so the loops need no checks.
        const Chunk first = values[0][j];
        for (int k = 0; j + k <= degree_; ++k) {
            const Index column = raw_index(j, k);
            Chunk product;
            for (Index i = 0; i < kChunk; ++i) product[i] = first[i] * values[1][k][i];
            std::copy(product.begin(), product.end(), table.values.column(column));
            for (int a = 0; a < 2 && slopes; ++a) {
                for (Index i = 0; i < kChunk; ++i) {
                    product[i] = frame[2 + a] * derivatives[0][j][i] * values[1][k][i] +
                                 frame[4 + a] * first[i] * derivatives[1][k][i];
                }
                std::copy(product.begin(), product.end(),
                          (a == 0 ? table.dx : table.dy).column(column));
            }
        }
    }
}

void Element::tabulate(const Chunk& x, const Chunk& y, bool slopes, RawTable& table) const {
    tabulate_polynomials(x, y, slopes, table);
    tabulate_corners(x, y, slopes, table);
}

void Element::tabulate_corners(const Chunk& x, const Chunk& y, bool slopes, RawTable& table) const {
    Index j = polynomials();
    for (const auto& corner : corners_) {
        corner->tabulate(x, y, degree_, table.values.column(j),
                         slopes ? table.dx.column(j) : nullptr,
                         slopes ? table.dy.column(j) : nullptr);
        j += corner->count(degree_);
    }
}

// The triangle of a QR of the raw functions at the weighted points, followed by the
// corner functions' derivatives by x, then by y. Its rows serve as points for all of their
// products.
Dense Element::compress(const Point* points, const double* weights, Index count) const {
    const Index singular = raw_size_ - polynomials();
    const Index width = raw_size_ + 2 * singular;
    thread_local RawTable table;
    return tall_triangle(count, width, [&](const Index* numbers, Index size, Dense& chunk) {
        Chunk x;
        Chunk y;
        Chunk root{};
        gather(points, numbers, size, x, y);
        for (Index i = 0; i < size; ++i) root[i] = std::sqrt(weights[numbers[i]]);
        tabulate_polynomials(x, y, false, table);
        Index done = 0;
        for (const auto& corner : corners_) {
            corner->tabulate(x, y, degree_, chunk.column(polynomials() + done),
                             chunk.column(raw_size_ + done),
                             chunk.column(raw_size_ + singular + done));
            done += corner->count(degree_);
        }
        for (Index j = 0; j < width; ++j) {
            double* to = chunk.column(j);
            const double* from = j < polynomials() ? table.values.column(j) : to;
            for (Index i = 0; i < kChunk; ++i) to[i] = root[i] * from[i];
        }
    });
}

// The first `count` raw functions, by rising grade.
Dense Element::orthonormalize(const Dense& triangle, Index count, std::vector<int>& grades) const {
    const Index n = count;
    std::vector<int> grade;
    for (int d = 0; d <= degree_; ++d) grade.insert(grade.end(), d + 1, d);
    for (const auto& corner : corners_) {
        for (Index k = 0; k < corner->count(degree_); ++k) grade.push_back(corner->terms[k].grade);
    }
    std::vector<Index> order(n);
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(),
                     [&](Index a, Index b) { return grade[a] < grade[b]; });
    Dense sorted(n, n);
    std::vector<double> norms(n);
    for (Index j = 0; j < n; ++j) {
        const double* from = triangle.column(order[j]);
        std::copy_n(from, order[j] + 1, sorted.column(j));
        norms[order[j]] = std::sqrt(std::inner_product(from, from + order[j] + 1, from, 0.0));
    }
    Dense functions(n, n);
    functions.reshape(n, 0);
    std::vector<double> known(n);
    std::vector<double> shares(n);
    Index kept = 0;
    for (Index j = 0; j < n; ++j) {
        clear_below(sorted, j, kept, n - 1);
        std::fill(known.begin(), known.end(), 0.0);
        known[order[j]] = 1;
        std::copy_n(sorted.column(j), kept, shares.begin());
        functions.add_product_to(shares.data(), -1, known.data());
        double gross = 0;
        for (Index i = 0; i < n; ++i) gross = std::max(gross, std::abs(known[i]) * norms[i]);
        const double net = sorted(kept, j);
        if (!(kMostCancellation * std::abs(net) > gross)) continue;
        functions.reshape(n, kept + 1);
        for (Index i = 0; i < n; ++i) functions(i, kept) = known[i] / net;
        grades.push_back(grade[order[j]]);
        ++kept;
    }
    require(kept > 0, "an element's points are not finite");
    Dense transform(kept, n);
    transform.add_transposed(functions);
    transform(0, 0) = std::abs(transform(0, 0));
    return transform;
}

}  // namespace cutspline
