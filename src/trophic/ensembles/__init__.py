"""In: a `Model` to be run many times.
Out: results gathered from threads or a cluster.
"""
