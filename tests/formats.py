"""A frame with time as its index, saved in every format that is read."""

import h5py
import numpy as np
import scipy.io
import xarray as xr


def save_mat73(path, arrays):
    """As MATLAB does: HDF5 behind a header of 512 bytes, with the axes in the opposite order."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            file[name] = np.atleast_2d(array).T
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_hdf5(frame, path):
    with h5py.File(path, "w") as file:
        file.create_dataset("results/u", data=frame.to_numpy(), compression="gzip")


def labelled(frame):
    """On its side, which only the names of its dimensions can tell."""
    return xr.DataArray(frame.to_numpy().T, {"time": frame.index}, ("site", "time"), "u")


SAVERS = {
    "csv": lambda frame, path: frame.to_csv(path),
    "csv.gz": lambda frame, path: frame.to_csv(path),
    "xlsx": lambda frame, path: frame.to_excel(path),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "npy": lambda frame, path: np.save(path, frame.to_numpy()),
    "npz": lambda frame, path: np.savez(path, u=frame.to_numpy()),
    "mat": lambda frame, path: scipy.io.savemat(path, {"u": frame.to_numpy()}),
    "73.mat": lambda frame, path: save_mat73(path, {"u": frame.to_numpy()}),
    "h5": save_hdf5,
    "3.nc": lambda frame, path: frame.to_xarray().to_netcdf(path, engine="scipy"),
    "4.nc": lambda frame, path: labelled(frame).to_netcdf(path, engine="h5netcdf"),
}
