name: backward
