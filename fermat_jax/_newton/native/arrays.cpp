#include "arrays.hpp"

#include <string_view>

namespace fermat {
namespace {

Type type_of(const Py_buffer &view) {
    std::string_view format = view.format;
    const std::string_view native_orders = PY_LITTLE_ENDIAN ? "@=^<" : "@=^>";
    if (format.size() == 2 && native_orders.find(format[0]) != format.npos) format.remove_prefix(1);
    const auto is_among = [&](std::string_view codes) {
        return format.size() == 1 && codes.find(format) != codes.npos;
    };
    const Index size = view.itemsize;
    if (is_among("dfe")) return size == 8 ? Type::F64 : size == 4 ? Type::F32 : Type::F16;
    if (is_among("bhilq"))
        return size == 8 ? Type::I64 : size == 4 ? Type::I32 : size == 2 ? Type::I16 : Type::I8;
    if (is_among("?BHILQ"))
        return size == 8 ? Type::U64 : size == 4 ? Type::U32 : size == 2 ? Type::U16 : Type::U8;
    refuse("the kernel reads only real numbers of up to 64 bits, in native byte order");
}

// The table whose rows run along this axis. Any later axis is that of its columns.
Table table_of(const Py_buffer &view, int axis) {
    Table table;
    table.data = static_cast<const char *>(view.buf), table.type = type_of(view);
    table.row_stride = view.strides[axis];
    table.column_stride = axis + 1 < view.ndim ? view.strides[axis + 1] : view.itemsize;
    Index misaligned = Index(reinterpret_cast<std::uintptr_t>(view.buf));
    for (int i = 0; i < view.ndim; ++i) misaligned |= view.strides[i];
    table.direct = (table.type == Type::F64 || table.type == Type::F32) &&
                   table.column_stride == view.itemsize && misaligned % view.itemsize == 0;
    return table;
}

} // namespace

void refuse(const char *problem) {
    PyErr_SetString(PyExc_ValueError, problem);
    throw PythonError();
}

Arrays::~Arrays() {
    for (Py_buffer &held : views_) PyBuffer_Release(&held);
}

const Py_buffer &Arrays::view(PyObject *array, int flags) {
    if (PyObject_GetBuffer(array, &views_.emplace_back(), flags) == 0) return views_.back();
    views_.pop_back();
    throw PythonError();
}

void *Arrays::flat(PyObject *array, Index count, Index item_size, bool writable) {
    const Py_buffer &found = view(array, writable ? PyBUF_WRITABLE : PyBUF_SIMPLE);
    if (found.len != count * item_size) refuse("an array given to the kernel has the wrong size");
    return found.buf;
}

Instance Arrays::instance(PyObject *points, PyObject *weights, bool omit,
                          std::vector<Batch::Axis> *axes) {
    const Py_buffer &table = view(points, PyBUF_RECORDS_RO);
    const int rows = table.ndim - 2;
    if (rows < 0 || (rows > 0 && !axes) || table.shape[rows] < 1 || table.shape[rows + 1] < 1)
        refuse("the kernel's points must have shape (..., k, d)");
    Instance found;
    found.k = table.shape[rows], found.d = table.shape[rows + 1], found.omit = omit;
    found.points = table_of(table, rows);
    const Py_buffer *column = weights == Py_None ? nullptr : &view(weights, PyBUF_RECORDS_RO);
    if (column) {
        if (column->ndim != rows + 1 ||
            !std::equal(table.shape, table.shape + rows + 1, column->shape))
            refuse("the kernel's weights must have shape (..., k)");
        found.weights = table_of(*column, rows);
    }
    for (int i = rows - 1; i >= 0; --i) {
        const Batch::Axis axis{table.shape[i], table.strides[i], column ? column->strides[i] : 0};
        Batch::Axis *last = axes->empty() ? nullptr : &axes->back();
        // An axis that only continues the last one spares a division for each instance.
        if (last && axis.points == last->length * last->points &&
            axis.weights == last->length * last->weights)
            last->length *= axis.length;
        else axes->push_back(axis);
    }
    return found;
}

void Arrays::group(Batch &batch, PyObject *groups) {
    PyObject *order = nullptr, *starts = nullptr, *sizes = nullptr;
    if (!PyArg_ParseTuple(groups, "OOO", &order, &starts, &sizes)) throw PythonError();
    const Index rows = batch.whole.k;
    if ((batch.n = PyObject_Length(starts)) < 0) throw PythonError();
    batch.order = flat<const Index>(order, rows);
    batch.starts = flat<const Index>(starts, batch.n),
    batch.sizes = flat<const Index>(sizes, batch.n);
    bool inside = std::all_of(batch.order, batch.order + rows,
                              [&](Index row) { return row >= 0 && row < rows; });
    for (Index i = 0; i < batch.n; ++i)
        inside &=
            batch.starts[i] >= 0 && batch.sizes[i] > 0 && batch.sizes[i] <= rows - batch.starts[i];
    if (!inside) refuse("the kernel's groups must be rows of its points");
    batch.whole.points.direct = batch.whole.weights.direct = false;
}

Batch Arrays::batch(PyObject *points, PyObject *weights, PyObject *groups, bool omit) {
    Batch found;
    if (!PyList_Check(points)) {
        found.whole = instance(points, weights, omit, groups == Py_None ? &found.axes : nullptr);
        found.n = 1;
        for (const Batch::Axis &axis : found.axes) found.n *= axis.length;
        if (groups != Py_None) group(found, groups);
        return found;
    }
    found.n = PyList_Size(points);
    if (found.n == 0 || !PyList_Check(weights) || PyList_Size(weights) != found.n)
        refuse("the kernel needs a list of weights as long as its list of points");
    for (Index i = 0; i < found.n; ++i) {
        found.listed.push_back(
            instance(PyList_GetItem(points, i), PyList_GetItem(weights, i), omit, nullptr));
        if (found.listed.back().d != found.listed[0].d)
            refuse("the kernel's instances must have one dimension");
    }
    found.whole = found.listed[0];
    return found;
}

} // namespace fermat
