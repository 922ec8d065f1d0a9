"""The life-test study: a model, the schemes that sample it, and the methods that fit it."""
