"""Drop-ins for the Leiden of other libraries."""
