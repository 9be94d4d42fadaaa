"""Users' tables: files to data frames, and data frames to matrices of finite numbers."""
