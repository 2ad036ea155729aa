name: recorded
share: 0.15
table: null  # of real failures, with the columns path,channel,start,stop
duration: null
training: false
