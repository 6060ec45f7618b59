#include <cmath>
#include <stdexcept>
#include <string>
#include <utility>

#include "qr/parallel.hpp"
#include "qr/qr.hpp"

namespace cutspline {
namespace {

// Below this, the squares that the kernels form underflow.
constexpr double kSmallestPivot = 1e-145;

}  // namespace

// One thread's workspace for factoring fronts.
class QR::Factorizer {
public:
    Factorizer(QR& qr, std::vector<Buffer<double>>& passed, Interrupt& interrupt)
        : qr_(qr),
          plan_(qr.plan_),
          passed_(passed),
          interrupt_(interrupt),
          local_(plan_.unknowns) {}

    void factor(int index, int max_threads) {
        const Front& front = plan_.fronts[index];
        const int threads = useful_threads(max_threads, front.flops, 5e6);
        matrix_.reset(front.shape, threads);
        add_inputs(front);
        for (const int child : front.children) {
            add_child(plan_.fronts[child], passed_[child].data(), threads);
            passed_[child] = {};
        }
        for (const DiagonalRow& row : front.diagonal) {
            matrix_.column(row.column)[Index{row.slot} * kLane] = qr_.regularization_[row.position];
        }
        matrix_.factor(threads, interrupt_, plan_.keep_q ? qr_.q_.data() + front.q_start : nullptr,
                       qr_.swaps_.data() + front.swap_start);
        keep_r(front, threads);
        pass_up(front, passed_[index].reserve(front.passed_size), threads);
    }

private:
    void add_inputs(const Front& front) {
        if (front.inputs.empty()) return;
        int* local = local_.data();
        for (int j = 0; j < front.width(); ++j) local[plan_.order[front.columns[j]]] = j;
        for (const int index : front.inputs) {
            const Input& input = plan_.inputs[index];
            const Block block = input.block;
            const double weight = input.weight;
            for (Index j = 0; j < block.columns.size; ++j) {
                if (block.columns[j] >= plan_.unknowns) continue;
                double* to = matrix_.column(local[block.columns[j]]) + Index{input.slot} * kLane;
                for (Index i = 0; i < block.rows; ++i) {
                    to[i * kLane] = weight * block.values[i * block.columns.size + j];
                }
            }
        }
    }

    // Calls body(j, height, offset) for the columns that a front passes up, packed one by one.
    template <class Body>
    static void for_passed_columns(const Front& front, int threads, const Body& body) {
        parallel_for(front.width() - front.pivots, threads, [&](Index begin, Index end) {
            Index offset = 0;
            for (Index j = 0; j < end; ++j) {
                const Index height = front.passed_height(front.pivots + j);
                if (j >= begin) body(j, height, offset);
                offset += height;
            }
        });
    }

    void add_child(const Front& child, const double* values, int threads) {
        const int* rows = child.parent_rows.data();
        for_passed_columns(child, threads, [&](Index j, Index height, Index offset) {
            double* to = matrix_.column(child.parent_columns[j]);
            for (Index i = 0; i < height; ++i) to[Index{rows[i]} * kLane] = values[offset + i];
        });
    }

    void pass_up(const Front& front, double* values, int threads) {
        for_passed_columns(front, threads, [&](Index j, Index height, Index offset) {
            const double* from = matrix_.column(front.pivots + j) + Index{front.pivots} * kLane;
            for (Index i = 0; i < height; ++i) values[offset + i] = from[i * kLane];
        });
    }

    void keep_r(const Front& front, int threads) {
        const Index width = front.width();
        parallel_for(front.pivots, threads, [&](Index begin, Index end) {
            for (Index i = begin; i < end; ++i) {
                double* row = qr_.r_.data() + front.r_start + front.r_row(i);
                Index j = i;
                for (; j < width && j % kLane != 0; ++j) row[j] = matrix_.column(j)[i * kLane];
                for (; j + kLane <= width; j += kLane) {
                    Lane::load(matrix_.column(j) + i * kLane).store(row + j);
                }
                for (; j < width; ++j) row[j] = matrix_.column(j)[i * kLane];
                check_row(row + i, width - i, plan_.order[front.columns[i]]);
            }
        });
    }

    static void check_row(const double* row, Index size, int unknown) {
        if (!std::isfinite(Eigen::Map<const Eigen::VectorXd>(row, size).sum())) {
            throw std::domain_error(
                "the matrix has entries that are NaN, infinite or larger than about 1e150");
        }
        if (std::abs(row[0]) < kSmallestPivot) {
            throw std::domain_error("the matrix is singular: nothing determines unknown " +
                                    std::to_string(unknown) + "; add rows or regularization");
        }
    }

    QR& qr_;
    const Plan& plan_;
    std::vector<Buffer<double>>& passed_;
    Interrupt& interrupt_;
    Buffer<int> local_;  // each unknown's column in the current front
    StripMatrix matrix_;
};

QR::QR(Plan plan, const double* regularization, Interrupt& interrupt)
    : plan_(std::move(plan)),
      regularization_(plan_.unknowns, 0.0),
      r_(plan_.r_size),
      q_(plan_.q_size),
      swaps_(plan_.swap_size) {
    for (Index k = 0; regularization != nullptr && k < plan_.unknowns; ++k) {
        regularization_[k] = regularization[plan_.order[k]];
        if (!std::isfinite(regularization_[k])) {
            throw std::invalid_argument("regularization must be finite");
        }
    }
    std::vector<Buffer<double>> passed(plan_.fronts.size());
    for (const Wave& wave : plan_.waves) {
        // Where tasks are too few to balance, threads share a front instead.
        const auto tasks = static_cast<int>(wave.size());
        const int teams = std::clamp(tasks / 2, 1, plan_.threads);
        parallel_for(tasks, teams, [&](Index begin, Index end) {
            Factorizer factorizer(*this, passed, interrupt);
            for (Index t = begin; t < end; ++t) {
                for (int f = wave[t].begin; f < wave[t].end; ++f) {
                    factorizer.factor(f, plan_.threads / teams);
                }
            }
        });
    }
}

}  // namespace cutspline
