# A real failure takes the channel's place. Only spans of 8 s or more, with a deviation above 50 µV,
# are used.
name: recorded
share: 0.15
table: null  # of real failures, with the columns path,channel,start,stop
duration: null
training: false
