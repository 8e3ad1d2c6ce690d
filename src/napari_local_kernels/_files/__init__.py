"""Read and write image files, with their axes and voxel size."""
