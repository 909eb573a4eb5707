"""One small module for each public function: check, run, wrap."""
