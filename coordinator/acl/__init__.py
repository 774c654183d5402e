"""Users and their rights: the rules that give them, the files that hold them, and the ACL log."""
