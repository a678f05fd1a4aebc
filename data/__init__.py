"""Starter files, and the result tables of Sundara Rajan & Uthayakumar (2017)."""
