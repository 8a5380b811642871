"""Dense data in memory or memory-mapped, in any layout. Nothing here copies the whole of it."""
