"""What a result gains from a search for cutoffs."""

import json

import numpy as np
import xarray as xr

from nanoring_engine.base.variables import Variable
from nanoring_engine.methods.converged import Findings
from nanoring_engine.methods.converged.errors import stair_of

TRUNCATION = "truncation_error"


def with_truncation_errors(means: xr.Dataset, findings: Findings) -> xr.Dataset:
    """`X_truncation_error` beside each mean X."""
    errors = {}
    for name, stairs in findings.errors.items():
        if name in means:
            mean, values = means[name], np.array(stairs[0])
            if mean.dims[:1] == ("time",):
                values = np.array(stairs)[stair_of(len(mean))].reshape(-1, *[1] * (mean.ndim - 1))
            about = mean.attrs | {"long_name": f"truncation error of the {mean.attrs['long_name']}"}
            errors[f"{name}_{TRUNCATION}"] = (mean.dims, values + np.zeros(mean.shape), about)
    about = Variable((), "1", "truncation error that was held against the target").attributes()
    result = means.assign(errors).assign({TRUNCATION: ((), findings.figure, about)})
    return result.assign_attrs(solver_used=json.dumps(findings.solver))
