// The functions of one element: polynomials and corner functions, orthonormal on its own shape.
#pragma once

#include <array>
#include <memory>
#include <vector>

#include "basis/corner.hpp"
#include "dense/dense.hpp"
#include "rules/line_rule.hpp"

namespace cutspline {

constexpr int kMaxElementDegree = 20;

using Corners = std::vector<std::shared_ptr<const Corner>>;

// Of the raw polynomial with these degrees along the two axes.
inline Index raw_index(int first, int second) {
    return Index{first + second} * (first + second + 1) / 2 + second;
}

// The raw functions at one chunk of points, a column each.
struct RawTable {
    Dense values;
    Dense dx;
    Dense dy;
};

// Raw functions are products of Legendre polynomials, by total degree and then by the degree along
// the frame's second axis, followed by each corner's terms.
class Element {
public:
    // The origin, then the row-major map from x - origin to the square [-1, 1]².
    using Frame = std::array<double, 6>;

    // Orthonormal under this rule. Raw functions that the others all but span are left out.
    // `areas` are its weights in the plane, which differ for a solid of revolution.
    // A rule on its whole `outline` makes up for what the other one misses near corners.
    Element(int degree, Corners corners, const Point* points, const double* weights,
            const double* areas, Index count, const LineRule& outline);
    // As it was saved; such an element only evaluates.
    Element(int degree, Corners corners, const Frame& frame, Dense transform);

    Element moved(Point shift) const;  // for one without corners

    int degree() const { return degree_; }
    Index size() const { return transform_->rows(); }
    Index polynomials() const { return Index{degree_ + 1} * (degree_ + 2) / 2; }
    Index raw_size() const { return raw_size_; }
    const Frame& frame() const { return frame_; }
    double thickness() const { return thickness_; }
    // Row i is function i as a sum of raw ones. The first is constant.
    const Dense& transform() const { return *transform_; }
    // Functions come by rising grade, which is a polynomial's degree.
    const std::vector<int>& grades() const { return grades_; }
    const Dense& laplacian() const { return *laplacian_; }  // integrals of grad · grad

    void tabulate(const Chunk& x, const Chunk& y, bool slopes, RawTable& table) const;
    void tabulate_polynomials(const Chunk& x, const Chunk& y, bool slopes, RawTable& table) const;

private:
    void tabulate_corners(const Chunk& x, const Chunk& y, bool slopes, RawTable& table) const;
    void fit_frame(const Point* points, const double* weights, Index count);
    Dense compress(const Point* points, const double* weights, Index count) const;
    Dense orthonormalize(const Dense& triangle, Index count, std::vector<int>& grades) const;
    Dense differentiate(const Dense& images, int axis) const;
    Dense integrate_gradients(const Dense& triangle, const LineRule& outline) const;
    Dense outline_products(const Dense& tests, const LineRule& outline) const;

    int degree_;
    Corners corners_;
    Index raw_size_;
    Frame frame_{};
    double thickness_ = 0;
    std::shared_ptr<const Dense> transform_;
    std::vector<int> grades_;
    std::shared_ptr<const Dense> laplacian_ = std::make_shared<Dense>();
};

// Up to kChunk points, by their numbers if those are given; the last one fills the rest.
void gather(const Point* points, const Index* numbers, Index count, Chunk& x, Chunk& y);

}  // namespace cutspline
