"""Where results leave: each sink drains its own queue in the outbox."""
