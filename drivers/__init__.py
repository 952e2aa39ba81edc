"""Wire protocol, links, device drivers, emulators and board firmware."""
