runge_add_tests(implicit mass.cpp constraints.cpp higher_index.cpp implicit_forms.cpp dae_starts.cpp krylov.cpp krylov_states.cpp radau_orders.cpp)
if(OpenMP_CXX_FOUND)
  runge_add_tests(parallel krylov_threads.cpp)
endif()
