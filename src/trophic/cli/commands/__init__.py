"""In: one command's options; its numerics load only when it runs.
Out: a call of a public function.
"""
