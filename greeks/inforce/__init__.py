"""Policies as an insurer holds them: files, dates, funds, mortality and behaviour."""
