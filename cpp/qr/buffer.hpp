// Uninitialized, aligned storage.
#pragma once

#include <cstddef>
#include <memory>
#include <utility>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace cutspline {

template <class T>
class Buffer {
public:
    Buffer() = default;
    explicit Buffer(std::ptrdiff_t size) { reserve(size); }
    Buffer(const Buffer&) = delete;
    Buffer(Buffer&& other) noexcept { *this = std::move(other); }
    Buffer& operator=(const Buffer&) = delete;
    Buffer& operator=(Buffer&& other) noexcept {
        storage_ = std::move(other.storage_);
        data_ = std::exchange(other.data_, nullptr);
        capacity_ = std::exchange(other.capacity_, -1);
        return *this;
    }
    ~Buffer() = default;

    // Room for `size` entries. Growing loses the contents.
    T* reserve(std::ptrdiff_t size) {
        if (size <= capacity_) return data_;
        const std::size_t bytes = size * sizeof(T);
        const bool huge = bytes >= 2 * kHugePage;
        const std::size_t alignment = huge ? kHugePage : kCacheLine;
        std::size_t space = bytes + alignment;
        *this = Buffer();
        storage_.reset(new char[space]);
        void* start = storage_.get();
        data_ = static_cast<T*>(std::align(alignment, bytes, start, space));
        capacity_ = size;
#ifdef MADV_HUGEPAGE
        // Faulting small pages in can take as long as the arithmetic that fills them.
        if (huge) madvise(data_, bytes, MADV_HUGEPAGE);
#endif
        return data_;
    }

    T* data() const { return data_; }

private:
    static constexpr std::size_t kCacheLine = 64;
    static constexpr std::size_t kHugePage = std::size_t{2} << 20U;
    std::unique_ptr<char[]> storage_;
    T* data_ = nullptr;
    std::ptrdiff_t capacity_ = -1;
};

}  // namespace cutspline
