"""OME-XML, as OME-TIFF and converted OME-Zarr stores hold it."""
