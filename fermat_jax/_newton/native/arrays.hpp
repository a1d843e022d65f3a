// Python's arrays, through the buffer protocol.
#pragma once

#include <Python.h>

#include <deque>
#include <exception>

#include "batch.hpp"

namespace fermat {

// Thrown once a Python exception has been set.
struct PythonError : std::exception {};

[[noreturn]] void refuse(const char *problem);

// Holds every array that it was shown, until it is destroyed with the interpreter's lock held.
class Arrays {
  public:
    Arrays() = default;
    Arrays(const Arrays &) = delete;
    Arrays &operator=(const Arrays &) = delete;
    ~Arrays();

    // A contiguous array of `count` items. It is written only if T is not const.
    template <class T> T *flat(PyObject *array, Index count) {
        return static_cast<T *>(flat(array, count, sizeof(T), !std::is_const_v<T>));
    }

    // `points` is an array (..., k, d) or a list of arrays (k, d), and `weights` is None or the
    // same without d. `groups` is None, or for one table (order, starts, sizes).
    Batch batch(PyObject *points, PyObject *weights, PyObject *groups, bool omit);

  private:
    const Py_buffer &view(PyObject *array, int flags);
    void *flat(PyObject *array, Index count, Index item_size, bool writable);
    Instance instance(PyObject *points, PyObject *weights, bool omit,
                      std::vector<Batch::Axis> *axes);
    void group(Batch &batch, PyObject *groups);

    std::deque<Py_buffer> views_;
};

} // namespace fermat
