"""The host's end of the serial link: a plain client, racks of boards, and flashing."""
