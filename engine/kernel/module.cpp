// nanoring_engine._kernel: the CPU builds of the kernels, and their sources for NVRTC.
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include <map>
#include <string>
#include <vector>

#include "cpu.hpp"
#include "d1/launch.hpp"

#define NANORING_KERNELS(each) each(d1) each(pair_sums) each(fock) each(heom)
#define NANORING_DECLARE(kernel) extern const CpuKernel kernel;
#define NANORING_LIST(kernel) {#kernel, &kernel},
#define NANORING_BUILD(name, pack_bytes)                                   \
    namespace name {                                                       \
    NANORING_KERNELS(NANORING_DECLARE)                                     \
    const Build build{#name, pack_bytes, {NANORING_KERNELS(NANORING_LIST)}}; \
    }

namespace nanoring {

struct Build {
    std::string name;
    int pack_bytes;
    std::map<std::string, const CpuKernel*> kernels;
};

NANORING_BUILD(baseline, 16)
#if defined(NANORING_X86)
NANORING_BUILD(avx2, 32)
NANORING_BUILD(avx512, 64)
#endif

}  // namespace nanoring

namespace {

using namespace nanoring;

const std::map<std::string, const char*> cuda_sources{
#include "cuda_sources.inc"
};

// Those that this processor can run, fastest first.
std::vector<const Build*> usable_builds() {
    std::vector<const Build*> builds;
#if defined(NANORING_X86)
    const bool has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    if (has_avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl"))
        builds.push_back(&avx512::build);
    if (has_avx2) builds.push_back(&avx2::build);
#endif
    builds.push_back(&baseline::build);
    return builds;
}

PyObject* out_of_date() {
    return PyErr_Format(PyExc_ValueError, "the kernel is out of date: reinstall nanoring");
}

PyObject* instruction_sets(PyObject*, PyObject*) {
    PyObject* sets = PyDict_New();
    if (!sets) return nullptr;
    for (const Build* build : usable_builds()) {
        PyObject* bytes = PyLong_FromLong(build->pack_bytes);
        const bool stored = bytes && PyDict_SetItemString(sets, build->name.c_str(), bytes) == 0;
        Py_XDECREF(bytes);
        if (!stored) {
            Py_DECREF(sets);
            return nullptr;
        }
    }
    return sets;
}

PyObject* run(PyObject*, PyObject* arguments) {
    const char *instruction_set, *name, *launch;
    int single;
    Py_ssize_t size;
    if (!PyArg_ParseTuple(arguments, "sspy#", &instruction_set, &name, &single, &launch, &size))
        return nullptr;
    for (const Build* build : usable_builds()) {
        if (build->name != instruction_set) continue;
        const auto found = build->kernels.find(name);
        if (found == build->kernels.end() || found->second->launch_bytes != size)
            return out_of_date();
        bool done;
        Py_BEGIN_ALLOW_THREADS
        done = (single ? found->second->run_single : found->second->run_double)(launch);
        Py_END_ALLOW_THREADS
        if (!done) return PyErr_NoMemory();
        Py_RETURN_NONE;
    }
    return PyErr_Format(PyExc_ValueError, "this processor cannot run the %s build",
                        instruction_set);
}

PyObject* d1_workspace(PyObject*, PyObject* arguments) {
    int stride, modes;
    if (!PyArg_ParseTuple(arguments, "ii", &stride, &modes)) return nullptr;
    const Layout layout(stride, modes, 1);
    return Py_BuildValue("ii", layout.stages, layout.scratch);
}

PyObject* cuda_source(PyObject*, PyObject* arguments) {
    const char* name;
    if (!PyArg_ParseTuple(arguments, "s", &name)) return nullptr;
    const auto found = cuda_sources.find(name);
    return found == cuda_sources.end() ? out_of_date() : PyUnicode_FromString(found->second);
}

PyObject* origin(PyObject*, PyObject*) {
    return Py_BuildValue("ss", NANORING_COMMIT, NANORING_COMPILER);
}

PyMethodDef methods[] = {
    {"origin", origin, METH_NOARGS, nullptr},
    {"instruction_sets", instruction_sets, METH_NOARGS, nullptr},
    {"run", run, METH_VARARGS, nullptr},
    {"d1_workspace", d1_workspace, METH_VARARGS, nullptr},
    {"cuda_source", cuda_source, METH_VARARGS, nullptr},
    {nullptr, nullptr, 0, nullptr},
};

PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_kernel", nullptr, 0, methods,
                          nullptr, nullptr, nullptr, nullptr};

}  // namespace

PyMODINIT_FUNC PyInit__kernel() { return PyModule_Create(&definition); }
