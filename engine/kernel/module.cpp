// nanoring_engine._kernel: the CPU builds of the kernel, and its source for NVRTC.
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <string.h>

#include <vector>

#include "cpu.hpp"
#include "cuda_source.hpp"
#include "d1/launch.hpp"

namespace {

using namespace nanoring;

// Those that this processor can run, fastest first.
std::vector<const CpuBuild*> usable_builds() {
    std::vector<const CpuBuild*> builds;
#if defined(NANORING_X86)
    const bool has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    if (has_avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl"))
        builds.push_back(&avx512);
    if (has_avx2) builds.push_back(&avx2);
#endif
    builds.push_back(&baseline);
    return builds;
}

PyObject* instruction_sets(PyObject*, PyObject*) {
    PyObject* sets = PyDict_New();
    if (!sets) return nullptr;
    for (const CpuBuild* build : usable_builds()) {
        PyObject* bytes = PyLong_FromLong(build->pack_bytes);
        const bool stored = bytes && PyDict_SetItemString(sets, build->name, bytes) == 0;
        Py_XDECREF(bytes);
        if (!stored) {
            Py_DECREF(sets);
            return nullptr;
        }
    }
    return sets;
}

// Null, with an exception set, if it cannot take this work.
const CpuBuild* find_build(const char* name, bool is_right_size) {
    if (!is_right_size) {
        PyErr_Format(PyExc_ValueError, "the kernel is out of date: reinstall nanoring");
        return nullptr;
    }
    for (const CpuBuild* build : usable_builds())
        if (strcmp(build->name, name) == 0) return build;
    PyErr_Format(PyExc_ValueError, "this processor cannot run the %s build", name);
    return nullptr;
}

PyObject* advance(PyObject*, PyObject* arguments) {
    const char *name, *launch;
    int single;
    Py_ssize_t size;
    if (!PyArg_ParseTuple(arguments, "spy#", &name, &single, &launch, &size)) return nullptr;
    const CpuBuild* build = find_build(name, size == sizeof(Launch<double>));
    if (!build) return nullptr;
    bool done;
    Py_BEGIN_ALLOW_THREADS
    done = (single ? build->advance_single : build->advance_double)(launch);
    Py_END_ALLOW_THREADS
    if (!done) return PyErr_NoMemory();
    Py_RETURN_NONE;
}

PyObject* pair_sums(PyObject*, PyObject* arguments) {
    const char *name, *work;
    Py_ssize_t size;
    if (!PyArg_ParseTuple(arguments, "sy#", &name, &work, &size)) return nullptr;
    const CpuBuild* build = find_build(name, size == pair_sums_bytes);
    if (!build) return nullptr;
    Py_BEGIN_ALLOW_THREADS
    build->pair_sums(work);
    Py_END_ALLOW_THREADS
    Py_RETURN_NONE;
}

PyObject* cuda_workspace(PyObject*, PyObject* arguments) {
    int stride, modes;
    if (!PyArg_ParseTuple(arguments, "ii", &stride, &modes)) return nullptr;
    const Layout layout(stride, modes, 1);
    return Py_BuildValue("ii", layout.stages, layout.scratch);
}

PyObject* cuda_source(PyObject*, PyObject*) { return PyUnicode_FromString(cuda_source_text); }

PyMethodDef methods[] = {
    {"instruction_sets", instruction_sets, METH_NOARGS, nullptr},
    {"advance", advance, METH_VARARGS, nullptr},
    {"pair_sums", pair_sums, METH_VARARGS, nullptr},
    {"cuda_workspace", cuda_workspace, METH_VARARGS, nullptr},
    {"cuda_source", cuda_source, METH_NOARGS, nullptr},
    {nullptr, nullptr, 0, nullptr},
};

PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_kernel", nullptr, 0, methods,
                          nullptr, nullptr, nullptr, nullptr};

}  // namespace

PyMODINIT_FUNC PyInit__kernel() { return PyModule_Create(&definition); }
