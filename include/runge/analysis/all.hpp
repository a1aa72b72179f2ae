#pragma once

// What a method's coefficients imply. Nearly all of it is templates, so that a program pays only for what it calls.

#include <runge/analysis/accuracy.hpp>
#include <runge/analysis/describe.hpp>
#include <runge/analysis/stability.hpp>
#include <runge/analysis/theta_bound.hpp>
