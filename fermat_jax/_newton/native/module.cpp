// The extension module. It is built once for each instruction set, under the name MODULE.

#include "arrays.hpp"
#include "deviations.hpp"
#include "inspection.hpp"
#include "schedule.hpp"

#include <thread>

namespace fermat {
namespace {

constexpr Index PROGRESS_STEP = Index{1} << 15; // instances

// Python ends a daemon thread that asks for its lock during shutdown, by unwinding the stack. That
// would abort the process, or free what helpers still read. So the thread sleeps until the exit.
template <class Call> void without_unwinding(Call into_python) {
    try {
        into_python();
    } catch (...) {
        while (true) std::this_thread::sleep_for(std::chrono::hours(1));
    }
}

// Lets other Python threads run for as long as it lives.
class Unlocked {
  public:
    Unlocked() : state_(PyEval_SaveThread()) {}
    ~Unlocked() {
        without_unwinding([&] { PyEval_RestoreThread(state_); });
    }
    Unlocked(const Unlocked &) = delete;
    Unlocked &operator=(const Unlocked &) = delete;

    // Takes the lock for the time of `work`, which returns false if it raised an exception.
    template <class Work> void in_python(Work work) {
        bool succeeded = false;
        without_unwinding([&] {
            PyEval_RestoreThread(state_);
            succeeded = work();
            state_ = PyEval_SaveThread();
        });
        if (!succeeded) throw PythonError();
    }

  private:
    PyThreadState *state_;
};

template <class Body> PyObject *with_python_errors(Body body) {
    try {
        body();
        Py_RETURN_NONE;
    } catch (const PythonError &) {
        return nullptr;
    } catch (const std::bad_alloc &) {
        return PyErr_NoMemory();
    } catch (const std::exception &error) {
        PyErr_SetString(PyExc_RuntimeError, error.what());
        return nullptr;
    }
}

void run(const Job &job, PyObject *cores, PyObject *progress) {
    Unlocked unlocked;
    const auto report = [&](Index done) {
        unlocked.in_python([&] {
            if (PyErr_CheckSignals() < 0) return false;
            if (progress == Py_None) return true;
            PyObject *result = PyObject_CallFunction(progress, "L", static_cast<long long>(done));
            Py_XDECREF(result);
            return result != nullptr;
        });
    };
    Reporter reporter(report, progress == Py_None ? job.batch.n + 1 : PROGRESS_STEP);
    const auto count_cores = [&] {
        Index count = 1;
        unlocked.in_python([&] {
            PyObject *result = PyObject_CallNoArgs(cores);
            if (result) count = PyLong_AsLongLong(result);
            Py_XDECREF(result);
            return PyErr_Occurred() == nullptr;
        });
        return std::max(count, Index{1});
    };
    const StandardArithmetic arithmetic;
    solve_batch(job, count_cores, reporter);
}

PyObject *solve(PyObject *, PyObject *arguments) {
    return with_python_errors([&] {
        PyObject *point, *error, *value, *focus, *unique, *tied, *ends;
        PyObject *points, *weights, *groups, *start, *eps, *settled, *stop, *rounds, *omitted,
            *cores, *progress;
        int omit = 0;
        long long limit = 0;
        if (!PyArg_ParseTuple(arguments, "(OOOOOOO)(OOO)pLO(OOOOO)OO", &point, &error, &value,
                              &focus, &unique, &tied, &ends, &points, &weights, &groups, &omit,
                              &limit, &start, &eps, &settled, &stop, &rounds, &omitted, &cores,
                              &progress))
            throw PythonError();
        Arrays arrays;
        Job job;
        job.batch = arrays.batch(points, weights, groups, omit != 0);
        const Index n = job.batch.n;
        job.limit = limit;
        job.claims = {arrays.flat<double>(point, n * job.batch.whole.d),
                      arrays.flat<double>(error, n),
                      arrays.flat<double>(value, 2 * n),
                      arrays.flat<Index>(focus, n),
                      arrays.flat<bool>(unique, n),
                      arrays.flat<bool>(tied, n),
                      arrays.flat<Index>(ends, 2 * n)};
        job.eps = arrays.flat<double>(eps, n), job.settled = arrays.flat<bool>(settled, n);
        job.stop = arrays.flat<Stop>(stop, n), job.rounds = arrays.flat<Index>(rounds, n);
        job.omitted = arrays.flat<Index>(omitted, n);
        if (start != Py_None) job.start = arrays.flat<const Index>(start, n);
        for (Index i = 0; job.start && i < n; ++i)
            if (job.start[i] < 0 || job.start[i] >= job.batch.size(i))
                refuse("the kernel must start on a focus");
        run(job, cores, progress);
    });
}

PyObject *judge(PyObject *, PyObject *arguments) {
    return with_python_errors([&] {
        PyObject *points, *weights, *offset, *probe, *target, *out;
        int omit = 0, packed = 0;
        long long row = 0;
        if (!PyArg_ParseTuple(arguments, "OOpLOOOpO", &points, &weights, &omit, &row, &offset,
                              &probe, &target, &packed, &out))
            throw PythonError();
        Arrays arrays;
        const Batch batch = arrays.batch(points, weights, Py_None, omit != 0);
        const Index k = batch.whole.k, d = batch.whole.d;
        if (batch.n != 1 || row < 0 || row >= k || (packed && (k > BLOCK || d > MOST_NARROW)))
            refuse("no such pass");
        const Site site{row, arrays.flat<const double>(offset, d),
                        probe == Py_None ? nullptr : arrays.flat<const double>(probe, d),
                        arrays.flat<const double>(target, d), packed != 0};
        const StandardArithmetic arithmetic;
        inspect(batch.whole, site, arrays.flat<double>(out, inspection_size(d)));
    });
}

PyObject *operate(PyObject *, PyObject *arguments) {
    return with_python_errors([&] {
        PyObject *a, *b, *out;
        int operation = 0;
        if (!PyArg_ParseTuple(arguments, "iOOO", &operation, &a, &b, &out)) throw PythonError();
        const Index count = PyObject_Length(a);
        if (count < 1 || operation < 0 || operation > int(Operation::SUM))
            refuse("no such operation");
        Arrays arrays;
        const StandardArithmetic arithmetic;
        apply(Operation(operation), arrays.flat<const double>(a, count),
              arrays.flat<const double>(b, count), count, arrays.flat<double>(out, count));
    });
}

template <class Value, class Real>
void deviate_as(Strip strip, PyObject *values, PyObject *centres, PyObject *medians) {
    Arrays arrays;
    const Value *from = arrays.flat<const Value>(values, strip.bands * strip.dates * strip.stride);
    const Real *about = arrays.flat<const Real>(centres, strip.bands * strip.pixels);
    Real *to = arrays.flat<Real>(medians, 3 * strip.pixels);
    const Unlocked unlocked;
    median_deviations(strip, from, about, to);
}

PyObject *deviations(PyObject *, PyObject *arguments) {
    return with_python_errors([&] {
        PyObject *values, *centres, *medians;
        long long bands = 0, dates = 0, stride = 0, pixels = 0;
        int value_size = 0, real_size = 0;
        if (!PyArg_ParseTuple(arguments, "O(LLL)iOLiO", &values, &bands, &dates, &stride,
                              &value_size, &centres, &pixels, &real_size, &medians))
            throw PythonError();
        if (bands < 1 || dates < 1 || pixels < 0 || stride < pixels) refuse("no such strip");
        const auto deviate = real_size == 4    ? deviate_as<float, float>
                             : value_size == 4 ? deviate_as<float, double>
                                               : deviate_as<double, double>;
        deviate({bands, dates, pixels, stride}, values, centres, medians);
    });
}

PyObject *has_avx2(PyObject *, PyObject *) {
#if defined(__x86_64__)
    return PyBool_FromLong(__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"));
#else
    Py_RETURN_FALSE;
#endif
}

PyMethodDef methods[] = {
    {"solve", solve, METH_VARARGS,
     "solve(claims, batch, omit, limit, start, record, cores, progress)"},
    {"judge", judge, METH_VARARGS,
     "judge(points, weights, omit, row, offset, probe, target, packed, out): see inspection.hpp"},
    {"operate", operate, METH_VARARGS, "operate(operation, a, b, out): the proofs' arithmetic"},
    {"deviations", deviations, METH_VARARGS,
     "deviations(values, shape, itemsize, centres, pixels, itemsize, medians): a composite's MADs"},
    {"has_avx2", has_avx2, METH_NOARGS, "Whether this CPU has AVX2 and FMA."},
    {nullptr, nullptr, 0, nullptr},
};

#define TEXT_OF(name) #name
#define NAME_OF(name) TEXT_OF(name)
#define JOINED(a, b) a##b
#define INIT_OF(name) JOINED(PyInit_, name)

PyModuleDef definition = {PyModuleDef_HEAD_INIT,
                          NAME_OF(MODULE),
                          "The compiled kernel.",
                          0,
                          methods,
                          nullptr,
                          nullptr,
                          nullptr,
                          nullptr};

} // namespace
} // namespace fermat

PyMODINIT_FUNC INIT_OF(MODULE)() { return PyModuleDef_Init(&fermat::definition); }
