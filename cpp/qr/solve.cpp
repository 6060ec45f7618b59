#include <stdexcept>

#include "qr/parallel.hpp"
#include "qr/qr.hpp"
#include "qr/triangular.hpp"

namespace cutspline {

// Solves for up to Width right-hand sides: one sweep up the tree with Qᵀ or Rᵀ, and one down
// with R. Arguments point at the first of these columns, in rows that are `stride` apart.
template <int Width>
class QR::Solver {
public:
    Solver(const QR& qr, Index count, Index stride)
        : qr_(qr),
          plan_(qr.plan_),
          count_(count),
          stride_(stride),
          solution_(plan_.unknowns * Width),
          stack_(plan_.stack_size * Width) {}

    void apply_q_transpose(const double* b, const double* reference) {
        sweep(true, plan_.q_size, [&](const Front& front, Buffer<double>& scratch) {
            // A panel may reach into the zero rows that pad the front.
            const Index size = (front.rows + kLane) * Width;
            double* x = scratch.reserve(Width == 1 ? size : 2 * size);
            std::fill_n(x, size, 0.0);
            gather_rows(front, b, reference, x);
            reflect(front, x, x + size);
            hand_on(front, x, front.passed_rows());
        });
    }

    void solve_r_transpose(const double* f) {
        sweep(true, plan_.r_size, [&](const Front& front, Buffer<double>& scratch) {
            double* x = scratch.reserve(front.width() * Width);
            std::fill_n(x, front.width() * Width, 0.0);
            for (Index j = 0; j < front.pivots; ++j) {
                copy_columns(f + plan_.order[front.columns[j]] * stride_, x + j * Width);
            }
            for (const int index : front.children) {
                const Front& child = plan_.fronts[index];
                const double* from = stack_.data() + child.stack_start * Width;
                for (const Index column : child.parent_columns) {
                    for (Index c = 0; c < Width; ++c) x[column * Width + c] += *from++;
                }
            }
            substitute_forward<Width>(front, qr_.r_.data() + front.r_start, x);
            hand_on(front, x, front.width() - front.pivots);
        });
    }

    void solve_r(double* result) {
        sweep(false, plan_.r_size, [&](const Front& front, Buffer<double>& scratch) {
            if (front.pivots == 0) return;
            double* x = scratch.reserve(front.width() * Width);
            for (Index j = 0; j < front.width(); ++j) {
                copy_row(solution_.data() + Index{front.columns[j]} * Width, x + j * Width);
            }
            substitute_backward<Width>(front, qr_.r_.data() + front.r_start, x);
            for (Index j = 0; j < front.pivots; ++j) {
                copy_row(x + j * Width, solution_.data() + Index{front.columns[j]} * Width);
                copy_columns(x + j * Width, result + plan_.order[front.columns[j]] * stride_);
            }
        });
    }

private:
    static void copy_row(const double* from, double* to) {
        for (Index c = 0; c < Width; ++c) to[c] = from[c];
    }

    void copy_columns(const double* from, double* to, double factor = 1) const {
        for (Index c = 0; c < (Width == 1 ? 1 : count_); ++c) to[c] = factor * from[c];
    }

    // Visits every front, upwards or downwards. `entries` is how much of the factors that reads.
    template <class Visit>
    void sweep(bool upwards, Index entries, const Visit& visit) const {
        const auto waves = static_cast<Index>(plan_.waves.size());
        for (Index w = 0; w < waves; ++w) {
            const Wave& wave = plan_.waves[upwards ? w : waves - 1 - w];
            double size = 0;
            for (const Task task : wave) {
                if (task.begin == task.end) continue;
                const Front& last = plan_.fronts[task.end - 1];
                size += static_cast<double>(last.r_start + last.r_size() -
                                            plan_.fronts[task.begin].r_start);
            }
            size *= static_cast<double>(entries) / static_cast<double>(plan_.r_size + 1);
            const int threads = useful_threads(plan_.threads, size, Width == 1 ? 2e5 : 5e4);
            parallel_for(static_cast<Index>(wave.size()), threads, [&](Index begin, Index end) {
                Buffer<double> scratch;
                for (Index t = begin; t < end; ++t) {
                    const Task task = wave[t];
                    for (int k = 0; k < task.end - task.begin; ++k) {
                        visit(plan_.fronts[upwards ? task.begin + k : task.end - 1 - k], scratch);
                    }
                }
            });
        }
    }

    void gather_rows(const Front& front, const double* b, const double* reference,
                     double* x) const {
        for (const int index : front.inputs) {
            const Input& input = plan_.inputs[index];
            for (Index i = 0; i < input.block.rows; ++i) {
                copy_columns(b + (input.block.first_row + i) * stride_,
                             x + (input.slot + i) * Width);
            }
        }
        for (const int index : front.children) {
            const Front& child = plan_.fronts[index];
            const double* from = stack_.data() + child.stack_start * Width;
            for (const Index row : child.parent_rows) {
                copy_row(from, x + row * Width);
                from += Width;
            }
        }
        if (reference == nullptr) return;
        for (const DiagonalRow& row : front.diagonal) {
            copy_columns(reference + plan_.order[row.position] * stride_,
                         x + Index{row.slot} * Width, qr_.regularization_[row.position]);
        }
    }

    void reflect(const Front& front, double* x, [[maybe_unused]] double* v) const {
        const double* packed = qr_.q_.data() + front.q_start;
        for (Index p = 0; p < front.shape.panels(); ++p) {
            const Index height = front.shape.panel_height(p);
            const int* swaps = qr_.swaps_.data() + front.swap_start + p * kLane;
            if constexpr (Width == 1) {
                apply_packed_panel(packed, swaps, height, x + p * kLane);
            } else {
                double t[kTile];
                unpack_panel(packed, height, v, t);
                apply_panel(v, t, swaps, height, x + p * kTile);
            }
            packed += height * kLane;
        }
    }

    // Keeps the pivots' entries and leaves the next `passed` ones for the parent.
    void hand_on(const Front& front, const double* x, Index passed) {
        const Index kept = Index{front.pivots} * Width;
        if (kept > 0) std::copy_n(x, kept, solution_.data() + Index{front.columns[0]} * Width);
        std::copy_n(x + kept, passed * Width, stack_.data() + front.stack_start * Width);
    }

    const QR& qr_;
    const Plan& plan_;
    Index count_;
    Index stride_;
    Buffer<double> solution_;  // in elimination order
    Buffer<double> stack_;
};

void QR::solve(const double* b, const double* reference, Index count, double* x) const {
    if (!plan_.keep_q) throw std::invalid_argument("solve needs Q: factor with keep_q=True");
    const auto run = [&](auto solver, Index first) {
        solver.apply_q_transpose(b + first, reference != nullptr ? reference + first : nullptr);
        solver.solve_r(x + first);
    };
    Index c = 0;
    for (; c + 1 < count; c += kLane) {
        run(Solver<kLane>(*this, std::min<Index>(kLane, count - c), count), c);
    }
    if (c < count) run(Solver<1>(*this, 1, count), c);
}

void QR::solve_normal(const double* f, Index count, double* x) const {
    const auto run = [&](auto solver, Index first) {
        solver.solve_r_transpose(f + first);
        solver.solve_r(x + first);
    };
    Index c = 0;
    for (; c + 2 < count; c += kLane) {
        run(Solver<kLane>(*this, std::min<Index>(kLane, count - c), count), c);
    }
    for (; c < count; ++c) run(Solver<1>(*this, 1, count), c);
}

void QR::apply_normal(const double* x, double* result) const {
    std::fill_n(result, plan_.unknowns, 0.0);
    std::vector<double> in;
    std::vector<double> out;
    for (const Front& front : plan_.fronts) {
        const Index width = front.width();
        in.resize(width);
        out.assign(width, 0.0);
        for (Index j = 0; j < width; ++j) in[j] = x[plan_.order[front.columns[j]]];
        for (Index i = 0; i < front.pivots; ++i) {
            const double* row = r_.data() + front.r_start + front.r_row(i) + i;
            double product = 0;
            dot_rows<1>(&row, &in[i], width - i, &product);
            add_rows<1>(&row, &product, width - i, &out[i]);
        }
        for (Index j = 0; j < width; ++j) result[plan_.order[front.columns[j]]] += out[j];
    }
}

}  // namespace cutspline
