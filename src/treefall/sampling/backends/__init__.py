"""Where trials run: threads, OpenCL devices and Dask workers, all with the same counts."""
