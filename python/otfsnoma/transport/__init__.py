"""Between packets and the outside: queues, files and sockets."""
