#pragma once

// rosenbrock4 needs uBLAS, whose arrays before Boost 1.75 call members that C++20 removed from std::allocator.

#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wdeprecated-declarations" // of std::iterator
#include <boost/numeric/ublas/storage.hpp>
#pragma GCC diagnostic pop
#include <boost/version.hpp>

#include <memory>

#if BOOST_VERSION < 107500
template <class T>
struct old_allocator : std::allocator<T> {
    static void construct(T* place, const T& value) { std::construct_at(place, value); }
    static void destroy(T* place) { std::destroy_at(place); }
};

template <class T>
class boost::numeric::ublas::unbounded_array<T, std::allocator<T>> : public unbounded_array<T, old_allocator<T>> {
public:
    using unbounded_array<T, old_allocator<T>>::unbounded_array;
};
#endif
