runge_add_example(differential_pair)
runge_add_example(four_bar_linkage)
runge_add_example(reaction_diffusion)
runge_add_example(rectifier)
runge_add_example(robertson)

# A grid in three dimensions is too slow without optimisation, so this one is optimised in every build.
add_library(example_optimisation INTERFACE)
target_compile_options(example_optimisation INTERFACE $<$<CXX_COMPILER_ID:GNU,Clang,AppleClang>:-O2>)
runge_add_example(laser_hardening LIBRARIES example_optimisation)
