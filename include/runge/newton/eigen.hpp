#pragma once

// The modules of Eigen that runge uses. Eigen's own code does not survive macros named min and max.

#pragma push_macro("min")
#pragma push_macro("max")
#undef min
#undef max

#include <Eigen/Core>
#include <Eigen/LU>
#include <Eigen/SparseCore>
#include <Eigen/SparseLU>

#pragma pop_macro("min")
#pragma pop_macro("max")
