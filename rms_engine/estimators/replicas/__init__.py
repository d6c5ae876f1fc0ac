"""Replicas of the estimator. One task runs several side by side, which keeps the vector lanes full.

Stage 1 counts the inward crossings of plain paths and keeps their states, the origins. Stage 2 grows trees from
them and measures the time in the event per cycle. A transient query has only stage 2, from the model's start, and
plain Monte Carlo in steady state has only stage 1.
"""
