// Multifrontal Householder QR of row blocks stacked on diag(regularization).
#pragma once

#include <vector>

#include "qr/buffer.hpp"
#include "qr/interrupt.hpp"
#include "qr/plan.hpp"

namespace cutspline {

// Right-hand sides and solutions are row-major, with `count` columns. All const methods may run
// at the same time, and no result depends on the number of threads.
class QR {
public:
    // `regularization` has an entry for each unknown, or is null. Throws std::domain_error if R
    // is singular or not finite. Squares of entries must fit a double: about 1e-140 to 1e150.
    QR(Plan plan, const double* regularization, Interrupt& interrupt);

    const Plan& plan() const { return plan_; }

    // Minimizes |A x - b|² + |regularization (x - reference)|². A null reference is zero.
    void solve(const double* b, const double* reference, Index count, double* x) const;
    // x = (RᵀR)⁻¹ f
    void solve_normal(const double* f, Index count, double* x) const;
    // result = RᵀR x, for one vector
    void apply_normal(const double* x, double* result) const;

private:
    class Factorizer;
    template <int Width>
    class Solver;

    Plan plan_;
    std::vector<double> regularization_;  // in elimination order
    Buffer<double> r_;
    Buffer<double> q_;
    Buffer<int> swaps_;
};

}  // namespace cutspline
