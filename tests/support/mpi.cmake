# How tests and examples start MPI programs: `${runge_mpirun} <ranks> <program>`, in ${runge_mpi_environment}.
set(runge_mpirun ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG})
set(runge_mpi_environment
    # Open MPI must run as root, and with more ranks than cores, which then yield while they wait.
    OMPI_ALLOW_RUN_AS_ROOT=1
    OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
    OMPI_MCA_rmaps_base_oversubscribe=1
    PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
    OMPI_MCA_hwloc_base_binding_policy=none
    OMPI_MCA_mpi_yield_when_idle=1
    # It stays on this machine, and uses shared memory in a way that containers allow.
    OMPI_MCA_plm=isolated
    OMPI_MCA_pml=ob1
    OMPI_MCA_btl=self,vader
    OMPI_MCA_btl_vader_single_copy_mechanism=none
    OMPI_MCA_oob_tcp_if_include=lo
    # It does not free all its memory.
    ASAN_OPTIONS=detect_leaks=0)
