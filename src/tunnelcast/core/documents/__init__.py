"""The JSON documents, as types. `scripts/json_reference.py` writes docs/json.md from them and their comments.

Results are generic in `Q`, the form of an uncertain number: an Estimate in a model, and a Quantity in JSON.
"""
