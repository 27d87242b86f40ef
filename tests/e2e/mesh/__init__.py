"""The mesh, in a lab of routers made of nftables."""
