"""From expression trees to machine code that works on eight walkers at a time.

A `program` says what to compute for each walker. `lowering` folds its constants and sets them aside, `emitter`
writes LLVM's vector IR for what is left, and `kernel` compiles that once for all programs of the same shape.
Only operation names and numbers reach the IR: never a user's text.
"""
