# Processes of this machine; `jobs` says how many.
engine: local
