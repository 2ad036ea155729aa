name: fisher
