#include "qr/plan.hpp"

#include <cmath>
#include <limits>
#include <stdexcept>
#include <utility>

#include "qr/parallel.hpp"

namespace cutspline {
namespace {

constexpr Index kIndexLimit = std::numeric_limits<int>::max() - kLane;

void measure(Front& front) {
    const Staircase& shape = front.shape;
    for (Index s = 0; s < shape.strips(); ++s) front.matrix_size += shape.strip_height(s) * kLane;
    for (Index p = 0; p < shape.panels(); ++p) {
        const Index size = shape.panel_height(p) * kLane;
        front.q_size += size;
        front.flops += 4.0 * kLane * static_cast<double>(size * (shape.strips() - p));
    }
    for (Index j = front.pivots; j < front.width(); ++j)
        front.passed_size += front.passed_height(j);
}

}  // namespace

Plan::Plan(const std::vector<Part>& parts, Index unknown_count, bool with_q, int max_threads)
    : unknowns(unknown_count), keep_q(with_q) {
    if (max_threads < 1) throw std::invalid_argument("threads must be at least 1");
    if (unknowns < 0) throw std::invalid_argument("unknowns must not be negative");
    collect(parts);
    if (unknowns > kIndexLimit - height) {
        throw std::invalid_argument("rows plus unknowns must be fewer than 2**31");
    }
    double indices = 0;
    for (const Input& input : inputs) indices += static_cast<double>(input.block.columns.size);
    const int symbolic_threads = useful_threads(max_threads, indices, 1e4);
    const auto dimension = static_cast<int>(parts.empty() ? 1 : parts[0].blocks->dimension());
    EliminationTree::operator=(
        dissect(inputs, static_cast<int>(unknowns), dimension, symbolic_threads));

    for (const Wave& wave : schedule(fronts, symbolic_threads)) {
        const auto tasks = static_cast<Index>(wave.size());
        const int workers = tasks < Index{4} * symbolic_threads ? 1 : symbolic_threads;
        parallel_for(tasks, workers, [&](Index begin, Index end) {
            std::vector<int> scratch;
            for (Index t = begin; t < end; ++t) {
                for (int f = wave[t].begin; f < wave[t].end; ++f) lay_out(fronts[f], scratch);
            }
        });
    }
    for (const Front& front : fronts) flops += front.flops;
    threads = useful_threads(max_threads, flops, 1.5e7);
    waves = schedule(fronts, threads);
    assign_storage();
}

void Plan::collect(const std::vector<Part>& parts) {
    std::size_t count = 0;
    for (const Part& part : parts) count += part.blocks->blocks().size();
    inputs.reserve(count);
    const auto is_unknown = [this](Index column) { return column < unknowns; };
    for (const Part& part : parts) {
        if (part.blocks->dimension() != parts[0].blocks->dimension()) {
            throw std::invalid_argument("the centers of all parts must have the same dimension");
        }
        if (!std::isfinite(part.weight)) throw std::invalid_argument("weights must be finite");
        for (Block block : part.blocks->blocks()) {
            block.first_row += height;
            if (block.rows > 0 &&
                std::any_of(block.columns.begin(), block.columns.end(), is_unknown)) {
                inputs.push_back({block, part.weight});
            }
        }
        height += part.blocks->height();
    }
}

// Sorts the rows of a front by their first column, by counting, and so finds its staircase.
void Plan::lay_out(Front& front, std::vector<int>& next_row) {
    const auto& columns = front.columns;
    next_row.assign(columns.size(), 0);
    const auto find = [&columns](int position) {
        return static_cast<int>(std::lower_bound(columns.begin(), columns.end(), position) -
                                columns.begin());
    };
    for (DiagonalRow& row : front.diagonal) {
        row.column = find(row.position);
        ++next_row[row.column];
    }
    // Until the counts are summed, each slot holds the first column of its rows.
    for (const int index : front.inputs) {
        Input& input = inputs[index];
        input.slot = find(input.lead);
        next_row[input.slot] += static_cast<int>(input.block.rows);
    }
    for (const int index : front.children) {
        Front& child = fronts[index];
        child.parent_columns.resize(child.width() - child.pivots);
        child.parent_rows.resize(child.passed_rows());
        int local = 0;
        Index row = 0;
        for (Index j = child.pivots; j < child.width(); ++j) {
            while (columns[local] != child.columns[j]) ++local;
            child.parent_columns[j - child.pivots] = local;
            for (; row < child.passed_height(j); ++row) {
                child.parent_rows[row] = local;
                ++next_row[local];
            }
        }
    }
    front.shape.stair.resize(columns.size());
    int rows = 0;
    for (Index j = 0; j < front.width(); ++j) {
        rows += std::exchange(next_row[j], rows);
        front.shape.stair[j] = rows;
    }
    for (const int index : front.children) {
        for (int& slot : fronts[index].parent_rows) slot = next_row[slot]++;
    }
    for (const int index : front.inputs) {
        Input& input = inputs[index];
        int& next = next_row[input.slot];
        input.slot = next;
        next += static_cast<int>(input.block.rows);
    }
    for (DiagonalRow& row : front.diagonal) row.slot = next_row[row.column];
    measure(front);
}

void Plan::assign_storage() {
    for (Front& front : fronts) {
        front.r_start = r_size;
        r_size += front.r_size();
        if (!keep_q) continue;
        front.q_start = q_size;
        front.swap_start = swap_size;
        q_size += front.q_size;
        swap_size += front.shape.panels() * kLane;
    }
    // Each task has a stack of its own, on which a front's vector replaces its children's.
    for (const Wave& wave : waves) {
        for (const Task task : wave) {
            Index top = stack_size;
            for (int f = task.begin; f < task.end; ++f) {
                Front& front = fronts[f];
                if (!front.children.empty() && front.children[0] >= task.begin) {
                    top = fronts[front.children[0]].stack_start;
                }
                front.stack_start = top;
                top += front.width() - front.pivots;
                stack_size = std::max(stack_size, top);
            }
        }
    }
}

double Plan::stored_bytes() const {
    std::size_t indices = swap_size + 5 * unknowns + inputs.size();
    for (const Front& front : fronts) indices += 4 * front.columns.size();
    return static_cast<double>(sizeof(double) * (r_size + q_size + unknowns) +
                               sizeof(int) * indices + sizeof(Front) * fronts.size() +
                               sizeof(Input) * inputs.size());
}

double Plan::peak_bytes() const {
    // Beside the factors live the triangles that wait for a parent, and each thread's front.
    Index waiting = 0;
    Index peak = 0;
    for (const Wave& wave : waves) {
        std::vector<Index> needs;
        Index change = 0;
        for (const Task task : wave) {
            Index held = 0;
            Index most_held = 0;
            Index matrix = 0;
            for (int f = task.begin; f < task.end; ++f) {
                for (const int child : fronts[f].children) held -= fronts[child].passed_size;
                held += fronts[f].passed_size;
                most_held = std::max(most_held, held);
                matrix = std::max(matrix, fronts[f].matrix_size);
            }
            needs.push_back(most_held + matrix);
            change += held;
        }
        std::sort(needs.rbegin(), needs.rend());
        needs.resize(threads);
        Index total = waiting + std::max<Index>(change, 0);
        for (const Index need : needs) total += need;
        peak = std::max(peak, total);
        waiting += change;
    }
    return stored_bytes() + static_cast<double>(sizeof(double) * peak);
}

}  // namespace cutspline
