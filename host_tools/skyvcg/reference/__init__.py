"""The floating-point model of docs/signal-chain.md, and the checks of docs/verify.md.

Nothing here comes from the firmware: no code, coefficient or table.
"""
