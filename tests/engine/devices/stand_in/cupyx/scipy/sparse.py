import cupy


class csr_matrix:
    def __init__(self, matrix):
        assert matrix.format == "csr"
        self._matrix = matrix

    def __matmul__(self, vector):
        assert vector.ndim == 1
        return cupy.ndarray(self._matrix @ vector._host)
