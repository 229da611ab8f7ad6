"""The parts of a spec, each with the physics that it stands for. Job kinds are made of these."""
