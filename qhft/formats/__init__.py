"""Every kind of file that qhft reads or writes has a folder here, with its reader beside its writer."""
