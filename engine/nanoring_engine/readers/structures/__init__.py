"""From PDB, mmCIF and GROMACS files to pigments and their couplings."""
