// NumPy's C interface. Going through it directly is what makes a single call cheap. Its table of functions
// is private to a translation unit, so the bindings must be compiled as one.
#pragma once

#include "bindings/python.hpp"

#define NPY_NO_DEPRECATED_API NPY_2_0_API_VERSION
#include <numpy/arrayobject.h>

namespace sosgeom {

inline PyArrayObject* as_array(nb::handle object) { return reinterpret_cast<PyArrayObject*>(object.ptr()); }

inline nb::object frozen(nb::object array) {
    if (!array.is_none()) PyArray_CLEARFLAGS(as_array(array), NPY_ARRAY_WRITEABLE);
    return array;
}

}  // namespace sosgeom
