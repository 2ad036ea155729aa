name: mutual_information
