// The macros of <windows.h> are defined before anything is included, as they are for its users.

#define min(a, b) (((a) < (b)) ? (a) : (b))
#define max(a, b) (((a) > (b)) ? (a) : (b))
#define near
#define far
#define small char

#include <runge/runge.hpp>

double decay_in_second_unit() {
    return runge::integrate([](double, double y) { return -y; }, 1.0, 0.0, 1.0).y;
}
